// Every model, in libraries that are opened and reopened while threads run, and in threads that start later.
// glibc: all
// lanes: user vm-16k
// ways: interpreter
// modes: marks
// link: linked
// library: linked -DSIZE=100 -DALIGNMENT=256
// library: small -DSIZE=100 -DALIGNMENT=16
// library: large -DSIZE=100000 -DALIGNMENT=8192
// library: initial -DSIZE=600 -DALIGNMENT=16 -ftls-model=initial-exec
// library: traditional -DSIZE=9000 -DALIGNMENT=64 compiler=gcc -mtls-dialect=trad
// library: descriptors -DSIZE=9000 -DALIGNMENT=64 compiler=gcc -mtls-dialect=desc
#include "../loading.h"

#ifndef LIBRARY
#define SIZE 40
#define ALIGNMENT 128
#endif

static char global[32] = "global";
__attribute__((visibility("protected"))) __thread int exported = SIZE;
static __thread char *pointer = global;
static __thread _Alignas(ALIGNMENT) char zeros[SIZE];

// Checks that this thread's copy is fresh, spoils it, and returns where it is.
long use(void) {
    CHECK(exported++ == SIZE && !strcmp(pointer, "global") && untagged(zeros) % ALIGNMENT == 0);
    for (int at = 0; at < SIZE; at++) CHECK(!opaque(zeros)[at]);
    memset(opaque(zeros), 0xff, SIZE);
    pointer = NULL;
    return (long)&exported;
}

#ifndef LIBRARY
enum { LIBRARIES = 5, THREADS = 3, ROUNDS = 3 };
static const char *names[] = {"libsmall.so", "liblarge.so", "libinitial.so", "libtraditional.so", "libdescriptors.so"};
static void *libraries[LIBRARIES];
static pthread_barrier_t barrier;

static void use_opened(void) {
    for (int at = 0; at < LIBRARIES; at++) CHECK(call(libraries[at], "use") == (long)dlsym(libraries[at], "exported"));
}
static void use_linked(void) { CHECK(use() != call(load("liblinked.so", RTLD_NOW), "use")); }
static void *newcomer(void *unused) { return use_linked(), use_opened(), unused; }

static void *resident(void *unused) {
    use_linked();
    for (int round = 0; round < ROUNDS; round++) {
        pthread_barrier_wait(&barrier);
        use_opened();
        pthread_barrier_wait(&barrier);
    }
    CHECK(exported == SIZE + 1);
    return unused;
}

int main(void) {
    pthread_t threads[THREADS];
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (int at = 0; at < THREADS; at++) threads[at] = start_thread(resident, NULL);
    use_linked();
    for (int round = 0; round < ROUNDS; round++) {
        // In another order each time, so that module ids change hands.
        for (int at = 0; at < LIBRARIES; at++) libraries[at] = load(names[(at + round) % LIBRARIES], RTLD_LAZY);
        pthread_barrier_wait(&barrier);
        use_opened();
        // The second gets the first's stack, from libc's cache.
        join(start_thread(newcomer, NULL));
        join(start_thread(newcomer, NULL));
        pthread_barrier_wait(&barrier);
        for (int at = 0; at < LIBRARIES; at++) CHECK(!dlclose(libraries[at]));
    }
    for (int at = 0; at < THREADS; at++) join(threads[at]);
}
#endif
