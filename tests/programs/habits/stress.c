// A seeded mix of signals, jumps, forks, threads and dlopen. Nothing may hang, and nothing may be reported.
// Handlers leave by a jump or fork only where glibc's own loader and malloc would survive it.
// flags: -D_GNU_SOURCE
// dlopen: library
// modes: sync
// args: 1 150
#include "../check.h"
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { THREADS = 3 };
enum reaction { NOTHING, JUMP, FORK, ALLOCATE };
static _Thread_local volatile enum reaction reaction;
static _Thread_local sigjmp_buf target;
static _Atomic long reactions[4];
static long rounds;

static void fork_and_wait(void (*child)(void)) {
    int status;
    pid_t id = fork();
    if (!id) child(), _exit(0);
    CHECK(id > 0 && TEMP_FAILURE_RETRY(waitpid(id, &status, 0)) == id && !status);
}
static void nothing(void) {}
static void allocate(void) { free(opaque(malloc(24))), free(opaque(malloc(1 << 18))); }
static void on_signal(int signal) {
    char local[32];
    enum reaction chosen = reaction;
    reaction = NOTHING, reactions[chosen]++, poke(local, 0);
    if (chosen == JUMP) siglongjmp(target, signal);
    if (chosen == FORK) fork_and_wait(nothing);
    if (chosen == ALLOCATE) allocate();
}

static void open_and_close(void) {
    void *library = dlopen("liblibrary.so", RTLD_LAZY);
    CHECK(library && dlsym(library, "library_table") && !dlclose(library));
}
// What an unwinder asks the loader for each frame.
static void look_up(void) {
    struct dl_find_object found;
    for (int turn = 0; turn < 20; turn++) CHECK(!_dl_find_object(look_up, &found));
}
static void *in_thread(void *unused) { return descend(3, allocate), unused; }
static void start_thread(void) {
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, in_thread, NULL) && !pthread_join(thread, NULL));
}
static void fork_plainly(void) { fork_and_wait(allocate); }

// Repeats `work` until the timer's signal has had its effect.
static void interrupt(timer_t timer, long nanoseconds, enum reaction chosen, void (*work)(void)) {
    if (!sigsetjmp(target, 1)) {
        reaction = chosen;
        CHECK(!timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = nanoseconds}, NULL));
        while (reaction != NOTHING) descend(4, work);
    }
    touch_stack_untagged();
}
static void *mix(void *argument) {
    unsigned seed = (uintptr_t)argument;
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR1, ._sigev_un._tid = gettid()};
    CHECK(!timer_create(CLOCK_MONOTONIC, &event, &timer));
    if (seed % 2) CHECK(!sigaltstack(&(stack_t){.ss_sp = malloc(1 << 17), .ss_size = 1 << 17}, NULL));
    const struct {
        enum reaction reaction;
        void (*work)(void);
    } pairs[] = {{JUMP, look_up}, {JUMP, nothing}, {ALLOCATE, look_up}, {FORK, look_up}, {FORK, open_and_close}, {FORK, allocate}};
    void (*const plain[])(void) = {open_and_close, open_and_close, start_thread, fork_plainly, allocate};
    for (long round = 0; round < rounds; round++) {
        // With threads, glibc's own fork waits for the locks of the malloc that it interrupted.
        int pair = rand_r(&seed) % (gettid() == getpid() ? 6 : 4);
        if (pairs[pair].reaction != FORK || round % 4 == 0)
            interrupt(timer, 20000 + rand_r(&seed) % 300000, pairs[pair].reaction, pairs[pair].work);
        int action = rand_r(&seed) % 12;
        if (action < 5 && (plain[action] != start_thread || gettid() != getpid())) plain[action]();
    }
    return timer_delete(timer), NULL;
}
int main(int count, char **arguments) {
    uintptr_t seed = strtoul(arguments[1], NULL, 10);
    rounds = strtol(arguments[2], NULL, 10);
    CHECK(!sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_ONSTACK | SA_RESTART}, NULL));
    mix((void *)seed);
    pthread_t threads[THREADS];
    for (int index = 0; index < THREADS; index++) CHECK(!pthread_create(&threads[index], NULL, mix, (void *)++seed));
    for (int index = 0; index < THREADS; index++) CHECK(!pthread_join(threads[index], NULL));
    CHECK(reactions[JUMP] && reactions[FORK] && reactions[ALLOCATE]);
}
