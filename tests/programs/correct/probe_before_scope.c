// A probe that does not change in a loop must still wait until its local's scope has begun.
// lanes: user
#include "../check.h"

NOINLINE static long sum_over(long rounds, long at) {
    long sum = 0;
    do {
        char marks[5];
        marks[at] = rounds;
        sum += peek(marks, at);
    } while (--rounds);
    return sum;
}

int main(void) { CHECK(sum_over((long)opaque((void *)3), (long)opaque((void *)4)) == 6); }
