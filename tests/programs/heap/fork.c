// fork works while other threads allocate, even inside stdio, whose locks libc takes after the fork handlers.
// qemu-aarch64 cannot start a thread in the child of a threaded program.
// lanes: vm-4k vm-16k
#include "heap.h"

static int done;

static void churn(uint64_t *state, int steps) {
    char *blocks[100];
    for (int at = 0; at < steps; at++) blocks[at] = get(at % 50 ? next(state) % 64 * (at % 3 ? 1 : 300) : 200 * KIB);
    for (int at = 0; at < steps; at++) put(blocks[at]);
}

static void *allocate(void *seed) {
    for (uint64_t state = (uintptr_t)seed; !__atomic_load_n(&done, __ATOMIC_RELAXED);) churn(&state, 100), malloc_trim(0);
    return NULL;
}

static ssize_t write_by_allocating(void *state, const char *text, size_t length) { return (void)text, churn(state, 100), length; }

// Flushing every stream holds the lock on their list.
static void *flush(void *unused) {
    uint64_t state = 9;
    FILE *stream = fopencookie(&state, "w", (cookie_io_functions_t){.write = write_by_allocating});
    while (!__atomic_load_n(&done, __ATOMIC_RELAXED)) fputc('x', stream), fflush(NULL), usleep(100);
    return fclose(stream), unused;
}

static void *allocate_once(void *state) { return churn(state, 100), NULL; }

int main(void) {
    pthread_t threads[3];
    for (long at = 0; at < 3; at++) CHECK(!pthread_create(&threads[at], NULL, at ? allocate : flush, (void *)at));
    for (uint64_t round = 0; round < 40; round++) {
        char *inherited = memset(get(100), 'a', 100);
        int status;
        if (!fork()) {
            CHECK(holds_only(inherited, 100, 'a'));
            put(inherited), churn(&round, 100), malloc_trim(0);
            // It gets the stack of a thread that was lost, whose part of the heap is dropped then.
            CHECK(!pthread_create(threads, NULL, allocate_once, &round) && !pthread_join(*threads, NULL));
            _exit(0);
        }
        CHECK(wait(&status) > 0 && status == 0);
        put(inherited);
    }
    __atomic_store_n(&done, 1, __ATOMIC_RELAXED);
    for (int at = 0; at < 3; at++) pthread_join(threads[at], NULL);
}
