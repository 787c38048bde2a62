// heap WORK COUNT SIZE: patterns of allocation. It ends by saying whether the heap was tagged.
#include <err.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

static long count, size;

static char *touched(char *block) {
    if (!block) errx(1, "out of memory");
    *block = 1;
    // Keeps the optimiser from dropping the block, or what was written to it.
    __asm__ volatile("" : : "r"(block) : "memory");
    return block;
}

static uint64_t next(uint64_t *state) { return (*state = *state * 6364136223846793005 + 1442695040888963407) >> 32; }
static size_t any_size(uint64_t *state) { return 1 + (next(state) * size >> 32); }

// Replaces a random one of `live` blocks, `times` times over.
static inline void replace(char **blocks, size_t live, long times, uint64_t *state) {
    uint64_t local = *state;
    while (times--) {
        char **slot = &blocks[next(&local) % live];
        free(*slot);
        *slot = touched(malloc(any_size(&local)));
    }
    *state = local;
}

static void churn_among_4096(long times) {
    static char *blocks[4096];
    static uint64_t state;
    if (!state)
        for (int at = 0; at < 4096; at++) blocks[at] = touched(malloc(any_size(&state)));
    replace(blocks, 4096, times, &state);
}

static void churn(void) { churn_among_4096(count); }

// The same from under this many more frames.
__attribute__((noinline)) static void churn_under(int frames) {
    if (frames > 1) churn_under(frames - 1); else churn_among_4096(count);
    __asm__ volatile("" : : : "memory");
}
static void deep_churn(void) { churn_under(16); }

// Grows one block by SIZE bytes at a time, and fills each new part.
static void grow(void) {
    char *block = NULL;
    for (long step = 0; step < count; step++) {
        block = touched(realloc(block, (step + 1) * size));
        memset(block + step * size, 1, size);
    }
    free(block);
}

// Allocates a block, fills it and frees it.
static void fill(void) {
    for (long round = 0; round < count; round++) free(touched(memset(touched(malloc(size)), 1, size)));
}

// The same, using only the first byte.
static void sparse(void) {
    for (long round = 0; round < count; round++) free(touched(malloc(size)));
}

// Allocates a block of whole pages, writes one byte and frees it.
static void pages(void) {
    for (long round = 0; round < count; round++) free(touched(aligned_alloc(4096, size)));
}

static void hold(void) {
    char **blocks = calloc(count + 1, sizeof *blocks);
    uint64_t state = 1;
    for (long at = 0; at < count; at++) blocks[at] = touched(malloc(any_size(&state)));
    for (long at = 0; at < count; at++) free(blocks[at]);
    free(blocks);
}

enum { BATCH = 1000 };
static char *batch[BATCH];
static sem_t filled, emptied;

static void *consume(void *unused) {
    for (long done = 0; done < count; done += BATCH) {
        sem_wait(&filled);
        for (int at = 0; at < BATCH; at++) free(batch[at]);
        sem_post(&emptied);
    }
    return unused;
}

// One thread frees what another allocates.
static void hand_over(void) {
    pthread_t consumer;
    uint64_t state = 1;
    sem_init(&filled, 0, 0), sem_init(&emptied, 0, 0);
    if (pthread_create(&consumer, NULL, consume, NULL)) errx(1, "no thread");
    for (long done = 0; done < count; done += BATCH) {
        for (int at = 0; at < BATCH; at++) batch[at] = touched(malloc(any_size(&state)));
        sem_post(&filled), sem_wait(&emptied);
    }
    pthread_join(consumer, NULL);
}

static void *live_briefly(void *state) {
    char *blocks[16] = {0};
    replace(blocks, 16, 32, state);
    for (int at = 0; at < 16; at++) free(blocks[at]);
    return NULL;
}

static void start_threads(long times) {
    static uint64_t state;
    for (pthread_t thread; times--; pthread_join(thread, NULL))
        if (pthread_create(&thread, NULL, live_briefly, &state)) errx(1, "no thread");
}

// Does the work in ten parts, and prints the resident memory in KiB after each.
static void watch(void (*work)(long)) {
    for (int part = 0; part < 10; part++) {
        work(count / 10);
        FILE *memory = fopen("/proc/self/smaps_rollup", "r");
        long resident;
        if (!memory || fscanf(memory, "%*[^\n] Rss: %ld", &resident) != 1) errx(1, "cannot read smaps_rollup");
        fclose(memory);
        printf("%ld ", resident);
    }
}

static void watch_churn(void) { watch(churn_among_4096); }
static void watch_threads(void) { watch(start_threads); }

int main(int words, char **arguments) {
    static const struct { const char *name; void (*run)(void); } works[] = {
        {"churn", churn}, {"grow", grow}, {"fill", fill}, {"sparse", sparse}, {"hold", hold}, {"hand-over", hand_over},
        {"deep-churn", deep_churn}, {"pages", pages}, {"watch-churn", watch_churn}, {"watch-threads", watch_threads},
    };
#ifdef TURN_ON_MTE
    // Scudo leaves this to Android's libc.
    prctl(PR_SET_TAGGED_ADDR_CTRL, PR_TAGGED_ADDR_ENABLE | PR_MTE_TCF_SYNC | 0xfffe << PR_MTE_TAG_SHIFT, 0, 0, 0);
#endif
    if (words != 4) errx(1, "usage: heap WORK COUNT SIZE");
    count = atol(arguments[2]), size = atol(arguments[3]);
    for (size_t at = 0; at < sizeof works / sizeof *works; at++) {
        if (strcmp(works[at].name, arguments[1])) continue;
        works[at].run();
        return puts((uintptr_t)touched(malloc(1)) >> 56 ? "tagged" : "untagged") < 0;
    }
    errx(1, "there is no work called %s", arguments[1]);
}
