// A local that is tagged only while calls borrow it: however such a call ends, no tag stays in the way.
// lanes: user
#include "../check.h"
#include <setjmp.h>

static jmp_buf way_out;
enum Ending { RETURNS, THROWS, JUMPS };

NOINLINE static void add(int *sum, const int *term, Ending ending) {
    *sum += *term;
    if (ending == THROWS) throw 1;
    if (ending == JUMPS) longjmp(way_out, 1);
}

NOINLINE static int lends(int rounds, Ending ending) {
    int sum = 0, pair[2] = {1, 2};
    for (int round = 0; round < rounds; round++) {
        pair[0] += sum;
        if (round % 2) add(&sum, &pair[1], RETURNS);
        add(&pair[0], &pair[1], RETURNS);
    }
    add(&sum, &sum, ending);
    return sum + pair[0];
}

NOINLINE static int catches(Ending ending) {
    int sum = 3;
    try { add(&sum, &sum, ending); } catch (int) {}
    return sum;
}

NOINLINE static int lands(Ending ending) {
    static int result;
    int sum = 3;
    if (!setjmp(way_out)) add(&sum, &sum, ending);
    result = *(volatile int *)&sum;
    return result;
}

int main() {
    int four = (long)opaque((void *)4);
    auto ending = [](Ending it) { return (Ending)(long)opaque((void *)it); };
    CHECK(lends(four, ending(RETURNS)) == 21);
    touch_stack_untagged();
    try { lends(four, ending(THROWS)); } catch (int) { touch_stack_untagged(); }
    if (!setjmp(way_out)) lends(four, ending(JUMPS));
    touch_stack_untagged();
    CHECK(catches(ending(THROWS)) == 6 && lands(ending(JUMPS)) == 6);
}
