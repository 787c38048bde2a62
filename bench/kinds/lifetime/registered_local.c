// CWE-562: a local timer stays on a global list.
struct timer { int ticks; };
static struct timer *pending;

static void start(void) {
    struct timer timer = {3};
    pending = &timer;
}

static void tick(void) {
    pending->ticks--; // BUG: stack-use-after-return
}

int main(void) {
    start();
    tick();
}
