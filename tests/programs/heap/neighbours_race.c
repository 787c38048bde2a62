// Threads that take adjacent slots at the same moment never give them the same tag.
// lanes: user vm-4k
#include "heap.h"

enum { SLOTS = 32, ROUNDS = 1500 };
static char *blocks[SLOTS];
static int arrived;

static void meet(int *times) {
    __atomic_add_fetch(&arrived, 1, __ATOMIC_SEQ_CST), *times += 2;
    for (int spins = 0; __atomic_load_n(&arrived, __ATOMIC_SEQ_CST) < *times; spins++)
        if (spins > 2000) sched_yield();
}

// Each thread renews every other block, in place.
static void *work(void *first) {
    for (int round = 0, times = 0; round < ROUNDS; round++) {
        meet(&times);
        for (long at = (long)first; at < SLOTS; at += 2) blocks[at] = resize(blocks[at], 16);
        meet(&times);
        for (long at = 1; at < SLOTS; at++)
            CHECK(address_of(blocks[at]) != address_of(blocks[at - 1]) + 16 || tag_of(blocks[at]) != tag_of(blocks[at - 1]));
    }
    return NULL;
}

static int by_address(const void *a, const void *b) { return address_of(*(char **)a) < address_of(*(char **)b) ? -1 : 1; }

int main(void) {
    for (int at = 0; at < SLOTS; at++) blocks[at] = get(16);
    qsort(blocks, SLOTS, sizeof *blocks, by_address);
    pthread_t other;
    CHECK(!pthread_create(&other, NULL, work, (void *)1));
    work(0), pthread_join(other, NULL);
}
