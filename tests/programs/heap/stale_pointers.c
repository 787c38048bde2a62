// A stale pointer faults while its slot is free, and throughout the lives of the next two owners.
#include "heap.h"

static void check(long size, int rounds) {
    static char *history[2000];
    int reuses = 0;
    for (int round = 0; round < rounds; round++) {
        char *block = history[round] = get(size);
        for (int before = round - 1, owners = 0; before >= 0 && owners < 2; before--)
            if (address_of(history[before]) == address_of(block)) CHECK(faults(history[before], 0)), owners++, reuses++;
        put(block);
        CHECK(faults(block, 0) && faults(block, size - 1));
    }
    CHECK(reuses > rounds);
}

int main(void) {
    check(1, 500), check(64, 2000), check(3000, 200), check(100 * KIB, 100), check(300 * KIB, 100);
    // Memory that has gone back to the kernel is not handed out again for a long time.
    static char *old[4096];
    for (int at = 0; at < COUNT(old); at++) old[at] = get(KIB);
    for (int at = 0; at < COUNT(old); at++) put(old[at]);
    malloc_trim(0);
    for (int at = 0; at < 2 * COUNT(old); at++) get(at % 2 ? KIB : 700);
    for (int at = 0; at < COUNT(old); at++) CHECK(faults(old[at], 0));
}
