// Freed memory goes back to the kernel, in whatever order it is freed, and so do the caches of threads that end.
// lanes: vm-4k vm-16k
#include "heap.h"

enum { TOTAL = 48 * MIB };
static char *blocks[TOTAL / 512];

// Frees in the order that `stride` gives, and keeps one block in `spared` for good.
static void check(long size, long stride, long spared) {
    long count = TOTAL / size, before = resident();
    for (long at = 0; at < count; at++) poke(blocks[at] = get(size), 0);
    CHECK(resident() > before + TOTAL / 2);
    for (long at = 0; at < count; at++)
        if (at % spared != spared - 1) put(blocks[at * stride % count]);
    CHECK(resident() < before + TOTAL / 4);
}

static void *fill_caches(void *unused) {
    for (long size = 16; size < 8 * KIB; size *= 2) put(get(size));
    return unused;
}

static void run_threads(int count) {
    for (pthread_t thread; count--;) CHECK(!pthread_create(&thread, NULL, fill_caches, NULL) && !pthread_join(thread, NULL));
}

int main(void) {
    check(512, 1, TOTAL), check(2048, 7919, TOTAL), check(4096, 1, 50), check(MIB, 1, TOTAL), check(3 * MIB, 1, TOTAL);
    long before = resident();
    CHECK(malloc_trim(0) == 1 && resident() < before);
    run_threads(20), before = resident();
    size_t in_use = mallinfo2().uordblks;
    run_threads(300);
    CHECK(resident() < before + MIB / 2 && mallinfo2().uordblks == in_use);
}
