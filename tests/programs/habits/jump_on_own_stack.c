// Code without frame pointers jumps within a stack that the program switched to by its own means.
// modes: sync
// flags: -fomit-frame-pointer -U_FORTIFY_SOURCE
#include "fibre.h"
#include <setjmp.h>

enum { SIZE = 1 << 16 };
static jmp_buf target;
static int rounds;
static void jump(void) { longjmp(target, 1); }
static void fibre(void) {
    for (; rounds < 3; rounds++) {
        if (!setjmp(target)) descend(40, jump);
        touch_stack_untagged();
    }
}

int main(void) {
    run_on((char *)malloc(SIZE) + SIZE, fibre);
    CHECK(rounds == 3);
}
