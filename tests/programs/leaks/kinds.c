// Leaks are direct or indirect, grouped by where they were allocated, and sorted by size. Streams are still flushed.
// optimise: 0 2
// modes: sync off
// status: 23
// stdout: buffered
// pinned: stderr
#include "leaks.h"

NOINLINE void lose_three(void) {
    for (volatile int at = 0; at < 3; at++) make(100, NULL);
}

NOINLINE void *make_leaf(void) { return make(11, NULL); }
NOINLINE void lose_tree(void) { make(5000, make_leaf()); }

NOINLINE void **make_link(void) { return make(24, NULL); }
NOINLINE void lose_circle(void) {
    void **links[2];
    for (volatile int at = 0; at < 2; at++) links[at] = make_link();
    *links[0] = links[1], *links[1] = links[0];
}

NOINLINE void lose_huge(void) { make(20 << 20, NULL); }

int main(void) {
    lose_three(), lose_tree(), lose_circle(), lose_huge();
    printf("buffered");
}
