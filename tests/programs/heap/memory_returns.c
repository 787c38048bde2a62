// Freed memory goes back to the kernel, in whatever order it is freed, and so do the caches of threads that end or
// are idle at malloc_trim.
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

static pthread_barrier_t barrier;

static void *fill_caches_and_idle(void *unused) {
    for (long size = 16; size < 128 * KIB; size += 16 + size / 8) {
        char *held[4];
        for (int at = 0; at < 4; at++) held[at] = memset(get(size), 1, size);
        for (int at = 0; at < 4; at++) put(held[at]);
    }
    pthread_barrier_wait(&barrier), pthread_barrier_wait(&barrier);
    return fill_caches(unused);
}

static void check_idle_threads(void) {
    pthread_t threads[10];
    long before = resident();
    CHECK(!pthread_barrier_init(&barrier, NULL, COUNT(threads) + 1));
    for (int at = 0; at < COUNT(threads); at++) CHECK(!pthread_create(&threads[at], NULL, fill_caches_and_idle, NULL));
    pthread_barrier_wait(&barrier);
    CHECK(resident() > before + 20 * MIB && malloc_trim(0) == 1 && resident() < before + 3 * MIB);
    pthread_barrier_wait(&barrier);
    for (int at = 0; at < COUNT(threads); at++) CHECK(!pthread_join(threads[at], NULL));
}

int main(void) {
    check(512, 1, TOTAL), check(2048, 7919, TOTAL), check(4096, 1, 50), check(MIB, 1, TOTAL), check(3 * MIB, 1, TOTAL);
    long before = resident();
    CHECK(malloc_trim(0) == 1 && resident() < before);
    run_threads(20), before = resident();
    size_t in_use = mallinfo2().uordblks;
    run_threads(300);
    CHECK(resident() < before + MIB / 2 && mallinfo2().uordblks == in_use);
    check_idle_threads();
}
