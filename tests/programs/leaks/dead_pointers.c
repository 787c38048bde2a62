// A pointer keeps nothing alive if it is stale, or lies in a dead frame, a freed block or a thread that has ended.
// status: 23
// stderr: of 48 byte(s) in 1 | of 101 byte(s) | of 102 byte(s) | of 103 byte(s) | of 104 byte(s) | of 105 byte(s)
// stderr: 563 byte(s) leaked in 6 allocation(s)
#include "leaks.h"

void *stale;
__thread void *in_tls;
static sem_t ready;

NOINLINE static void lose_successor(void) {
    free(stale = make(48, NULL));
    for (void *block; (uintptr_t)(block = make(48, NULL)) << 8 != (uintptr_t)stale << 8;) free(block);
}

NOINLINE static void lose_deep_down(size_t size) {
    void *volatile locals[1000];
    locals[0] = make(size, NULL), opaque(locals);
}

static void *lose_and_wait(void *unused) {
    lose_deep_down(102);
    // A call leaves the pointer in no register.
    free(opaque(strdup("text"))), usleep(1), sem_post(&ready), pause();
    return unused;
}

static void *lose_and_end(void *argument) { return in_tls = make(103, NULL), opaque(argument), NULL; }

int main(void) {
    pthread_t thread;
    lose_successor(), lose_deep_down(101), free(make(16, make(105, NULL)));
    CHECK(!pthread_create(&thread, NULL, lose_and_wait, NULL) && !sem_wait(&ready));
    CHECK(!pthread_create(&thread, NULL, lose_and_end, make(104, NULL)) && !pthread_join(thread, NULL));
}
