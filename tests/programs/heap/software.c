// Without tags there are canaries, poison, and the checks at free.
// lanes: user no-mte vm-16k
// compiler: gcc
// ways: command
// options: heap=0
#include "heap.h"

static void churn(long size) {
    for (int round = 0; round < 100; round++) put(get(size));
}

int main(void) {
    const char *overflow = "heap-buffer-overflow", *stale = "heap-use-after-free";
    static const long sizes[] = {0, 20, 64, MIB, 20 * MIB};
    for (int at = 0; at < COUNT(sizes); at++) {
        long size = sizes[at];
        put(get(size));
        char *block = get(size);
        CHECK(!tag_of(block) && (long)malloc_usable_size(block) == size);
        CHECK_REPORT(SIGABRT, overflow, named(size), block[size] = 0, put(block));
        CHECK_REPORT(SIGABRT, overflow, named(size), poke(block, size + 15), resize(block, size + 1));
        CHECK_REPORT(SIGABRT, overflow, named(size), poke(block, -1), put(block));
        CHECK_REPORT(SIGABRT, "double-free", named(size), put(block), put(block));
        CHECK_REPORT(SIGABRT, "bad-free", "", put(block + 8));
        if (!size || size > LARGEST_TAGGED) continue;
        CHECK_REPORT(SIGABRT, stale, named(size), put(block), opaque(block)[size - 1] = 0, churn(size));
        memset(block, 's', size), put(block);
        CHECK(holds_only(block, size, (char)0xfd));
    }
    // Poison is also checked before its memory goes back to the kernel.
    char *alone = get(7000);
    CHECK_REPORT(SIGABRT, stale, named(7000), put(alone), poke(alone, 9), malloc_trim(0));
    // A huge block is unmapped instead.
    char *huge = get(20 * MIB);
    put(huge);
    CHECK(faults(huge, 0));
}
