// A seeded sequence of calls from several threads, which share their blocks, checked against a model.
#include "heap.h"

enum { THREADS = 4, PLACES = 512, STEPS = 3000 };

static struct entry {
    pthread_mutex_t lock;
    char *block;
    long size, alignment;
    char byte;
} model[PLACES];

static long any_size(uint64_t *state) {
    uint32_t kind = next(state) % 1000;
    if (kind == 0) return LARGEST_TAGGED + 1 + next(state) % MIB;
    // Many blocks fill their slots in a few classes, so that they touch their neighbours.
    if (kind > 600) return 16 * (next(state) % 4);
    return next(state) % (kind < 10 ? 600 * KIB : kind < 100 ? 20 * KIB : 600);
}

// Only this much of a block is written, to keep the test quick.
static long used(long size) { return size < 600 * KIB ? size : 600 * KIB; }

static void check(const struct entry *entry) {
    CHECK(holds_only(entry->block, used(entry->size), entry->byte));
    CHECK((long)malloc_usable_size(entry->block) == entry->size && address_of(entry->block) % 16 == 0);
    CHECK(!!tag_of(entry->block) == (TAGGED && !is_untagged(entry->alignment, entry->size)));
    CHECK(!TAGGED || is_fenced(entry->block, entry->size));
}

static void step(struct entry *entry, uint64_t *state) {
    char *old = entry->block;
    long size = any_size(state);
    uint32_t choice = next(state) % 8;
    if (old) check(entry);
    entry->alignment = choice == 4 ? 32 << next(state) % 14 : 16;
    if (old && choice < 3) {
        if (choice == 0) size = labs(entry->size + (long)(next(state) % 200) - 100);
        entry->block = resize(old, size += !size);
        CHECK(holds_only(entry->block, used(size < entry->size ? size : entry->size), entry->byte));
        if (TAGGED && entry->size <= LARGEST_ALWAYS_RETIRED) CHECK(faults(old, 0));
    } else {
        put(old);
        if (TAGGED && old) CHECK(faults(old, 0));
        if (choice == 3) CHECK((entry->block = opaque(calloc(1, size))) && holds_only(entry->block, used(size), 0));
        else entry->block = choice == 4 ? get_aligned(entry->alignment, size) : get(size);
    }
    entry->size = size, entry->byte = next(state);
    memset(entry->block, entry->byte, used(size));
}

static void *work(void *seed) {
    uint64_t state = (uintptr_t)seed;
    for (int steps = 0; steps < STEPS; steps++) {
        struct entry *entry = &model[next(&state) % PLACES];
        pthread_mutex_lock(&entry->lock);
        step(entry, &state);
        pthread_mutex_unlock(&entry->lock);
        if (next(&state) % 1000 == 0) malloc_trim(0);
    }
    return NULL;
}

// An argument replaces the seed.
int main(int count, char **arguments) {
    uintptr_t seed = count > 1 ? atol(arguments[1]) : 1;
    work((void *)seed);
    pthread_t threads[THREADS];
    for (int at = 0; at < THREADS; at++) CHECK(!pthread_create(&threads[at], NULL, work, (void *)(seed * 100 + at)));
    for (int at = 0; at < THREADS; at++) CHECK(!pthread_join(threads[at], NULL));
    for (int at = 0; at < PLACES; at++)
        if (model[at].block) check(&model[at]), put(model[at].block);
}
