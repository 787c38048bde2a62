// A bug is reported whatever stack it is on, and whatever signals are blocked there.
// lanes: user vm-4k
// ways: interpreter
// modes: marks
// flags: -D_GNU_SOURCE
// env: MEMTAG_SYMBOLIZER=
#include "../report/scenario.h"
#include <pthread.h>
#include <sys/mman.h>
#include <threads.h>
#include <time.h>
#include <ucontext.h>

enum { SIZE = 1 << 18 };
static char *mapped(void) { return mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0); }
NOINLINE static void overflow(void) {
    char line[32];
    AT(line, 32) = 1;
}
static void on_signal(int signal) { overflow(); }
static void on_timer(union sigval value) {
    if (value.sival_int == 7) overflow();
}
NOINLINE static long dive(long depth) {
    char mark[1000];
    poke(mark, 0);
    return depth < 0 ? 0 : dive(depth + 1) + peek(mark, 0);
}
static void *overflow_in_thread(void *unused) { return overflow(), unused; }
static void *dive_in_thread(void *depth) { return (void *)dive((long)depth); }
static int dive_in_c11_thread(void *depth) { return dive((long)depth); }
static void in_thread(pthread_attr_t *attributes, void *(*body)(void *), void *argument) {
    pthread_t thread;
    CHECK(!pthread_create(&thread, attributes, body, argument) && !pthread_join(thread, NULL));
}

BUG mapped_coroutine(void) {
    static ucontext_t coroutine;
    CHECK(!getcontext(&coroutine));
    coroutine.uc_stack = (stack_t){.ss_sp = mapped(), .ss_size = SIZE};
    makecontext(&coroutine, overflow, 0), setcontext(&coroutine);
}
BUG mapped_signal_stack(void) {
    CHECK(!sigaltstack(&(stack_t){.ss_sp = mapped(), .ss_size = SIZE}, NULL));
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_ONSTACK}, NULL), raise(SIGUSR1);
}
BUG handler_blocks_all(void) {
    struct sigaction action = {.sa_handler = on_signal};
    sigfillset(&action.sa_mask), sigaction(SIGUSR1, &action, NULL), raise(SIGUSR1);
}
BUG in_own_fault_handler(void) { signal(SIGSEGV, on_signal), AT(NULL, 8) = 1; }
BUG blocked_by_name(void) {
    sigset_t set;
    sigemptyset(&set), sigaddset(&set, SIGSEGV), sigprocmask(SIG_BLOCK, &set, NULL), overflow();
}
BUG blocked_by_attribute(void) {
    pthread_attr_t attributes;
    sigset_t all;
    sigfillset(&all), pthread_attr_init(&attributes), pthread_attr_setsigmask_np(&attributes, &all);
    in_thread(&attributes, overflow_in_thread, NULL);
}
BUG timer_callback(void) {
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = on_timer, .sigev_value.sival_int = 7};
    CHECK(!timer_create(CLOCK_MONOTONIC, &event, &timer));
    CHECK(!timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1000}, NULL)), sleep(20);
}
static void *overflow_at_depth(void *depth) { return descend((long)depth, depth ? overflow : (void (*)(void))getpid), NULL; }
// The second thread gets the first one's stack, and runs deep in what was its guard.
BUG guard_shrank(void) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes), pthread_attr_setstacksize(&attributes, SIZE), pthread_attr_setguardsize(&attributes, 4 * SIZE);
    in_thread(&attributes, overflow_at_depth, NULL);
    pthread_attr_setstacksize(&attributes, 4 * SIZE), pthread_attr_setguardsize(&attributes, SIZE);
    in_thread(&attributes, overflow_at_depth, (void *)(SIZE / 96));
}
BUG exhausted_thread(void) { in_thread(NULL, dive_in_thread, NULL); }
BUG exhausted_c11_thread(void) {
    thrd_t thread;
    thrd_create(&thread, dive_in_c11_thread, NULL), thrd_join(thread, NULL);
}
// Its handler cannot run, for want of a stack.
BUG exhausted_with_handler(void) { signal(SIGSEGV, on_signal), dive(HIDDEN(0)); }

#define OVERFLOW(bug) EXPECT(1, SIGSEGV, bug, "stack-buffer-overflow", " in overflow")
#define EXHAUSTED(bug) EXPECT(1, SIGSEGV, bug, "ERROR: ld-memtag: stack-overflow", " in dive")
int main(void) {
    OVERFLOW(mapped_coroutine), OVERFLOW(mapped_signal_stack), OVERFLOW(guard_shrank);
    OVERFLOW(handler_blocks_all), OVERFLOW(in_own_fault_handler), OVERFLOW(blocked_by_name);
    OVERFLOW(blocked_by_attribute), OVERFLOW(timer_callback);
    EXHAUSTED(exhausted_thread), EXHAUSTED(exhausted_c11_thread), EXHAUSTED(exhausted_with_handler);
}
