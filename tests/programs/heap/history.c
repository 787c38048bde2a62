// The heap remembers enough for a report to tell a stale pointer from an overflow, and to name the right block.
#include "heap.h"

static void take_over_slot_of(const char *stale, long size) {
    for (char *block; address_of(block = get(size)) != address_of(stale);) put(block);
}

int main(void) {
    const char *stale = "heap-use-after-free", *overflow = "heap-buffer-overflow";
    // Neighbours with a past of their own.
    static char *crowd[200];
    for (int round = 0; round < 3 * COUNT(crowd); round++) put(crowd[round % 200]), crowd[round % 200] = get(64);
    for (int at = 0; at < 4; at++) {
        char *block = crowd[50 * at];
        CHECK_REPORT(SIGSEGV, overflow, named(64), poke(block, at % 2 ? 64 : -1));
        CHECK_REPORT(SIGSEGV, stale, named(64), put(block), take_over_slot_of(block, 50), poke(block, 0));
    }
    char *large = get(MIB), *huge = get(20 * MIB);
    CHECK_REPORT(SIGSEGV, stale, named(MIB), put(large), get(MIB), poke(large, 5000));
    CHECK_REPORT(SIGSEGV, stale, named(MIB), put(get(MIB)), put(large), take_over_slot_of(large, MIB - 99), poke(large, 0));
    CHECK_REPORT(SIGSEGV, stale, named(MIB), resize(large, 3 * MIB), poke(large, 0));
    CHECK_REPORT(SIGSEGV, stale, named(20 * MIB), put(huge), poke(huge, MIB));
    CHECK_REPORT(SIGSEGV, overflow, named(MIB), poke(large, -100));
    CHECK_REPORT(SIGSEGV, overflow, named(20 * MIB), poke(huge, 20 * MIB));
    CHECK_REPORT(SIGSEGV, overflow, named(20 * MIB), poke(huge, -1));
    // The slab has gone back to the kernel.
    char *alone = get(7000);
    CHECK_REPORT(SIGSEGV, stale, named(7000), put(alone), malloc_trim(0), poke(alone, 0));
}
