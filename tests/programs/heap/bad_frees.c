// A double free, a stale free of a reused slot, and a free of anything but a block's start abort with a report.
#include "heap.h"

static char global[64];

static void take_over_slot_of(const char *stale, long size) {
    for (char *block; address_of(block = get(size)) != address_of(stale);) put(block);
}

static void *free_it(void *block) { return put(block), NULL; }

static void free_in_thread(char *block) {
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, free_it, block) && !pthread_join(thread, NULL));
}

int main(void) {
    static const long sizes[] = {0, 24, 5000, MIB, 20 * MIB};
    for (int at = 0; at < COUNT(sizes); at++) {
        long size = sizes[at];
        put(get(size));
        char *block = get(size);
        CHECK_REPORT(SIGABRT, "double-free", named(size), put(block), put(block));
        CHECK_REPORT(SIGABRT, "double-free", named(size), put(block), resize(block, 1));
        CHECK_REPORT(SIGABRT, "bad-free", size ? named(size) : "", put(block + 1));
        CHECK_REPORT(SIGABRT, "bad-free", "", put(block - 16 + (size ? 0 : 8)));
        if (size > LARGEST_TAGGED) continue;
        CHECK_REPORT(SIGABRT, "double-free", "lies there now", put(block), take_over_slot_of(block, size), put(block));
    }
    char *block = get(40), local[32];
    CHECK_REPORT(SIGABRT, "double-free", named(40), resize(block, 44), put(block));
    CHECK_REPORT(SIGABRT, "double-free", named(40), free_in_thread(block), put(block));
    CHECK_REPORT(SIGABRT, "bad-free", "", put(global));
    CHECK_REPORT(SIGABRT, "bad-free", "", put(local));
    CHECK_REPORT(SIGABRT, "bad-free", "", put(mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)));
    CHECK_REPORT(SIGABRT, "bad-free", "", put((char *)16));
    CHECK_REPORT(SIGABRT, "bad-free", "", put((char *)-16));
    // The map from addresses to metadata repeats every 4 TiB.
    CHECK_REPORT(SIGABRT, "bad-free", "", put(block + (1L << 42)));
}
