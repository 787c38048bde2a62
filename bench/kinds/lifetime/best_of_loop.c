// CWE-825: a pointer to a loop's local is kept as the best so far.
struct point { int x, y; };

int main(void) {
    struct point *last = 0;
    for (int i = 0; i < 3; i++) {
        struct point point = {i, i * i};
        last = &point;
    }
    return last->y != 4; // BUG: stack-use-after-scope
}
