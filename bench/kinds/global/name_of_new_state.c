// CWE-125: an enum has grown, and its table of names has not.
enum state { IDLE, BUSY, DONE, FAILED };
static const char *const names[] = {"idle", "busy", "done"};

static const char *name(enum state state) {
    return names[state]; // BUG: global-buffer-overflow
}

int main(void) { return name(FAILED) == 0; }
