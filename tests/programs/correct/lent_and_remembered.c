// A function borrows a local, and reaches it through its address as a number too.
// lanes: user
#include "../check.h"

static volatile uintptr_t remembered;

NOINLINE static void add_both(int *count) { *count += 1, *(volatile int *)remembered += 2; }

int main(void) {
    int count = 0;
    remembered = (uintptr_t)&count;
    add_both(&count);
    CHECK(count == 3);
}
