// A stack overflow is turned into an error in a thread and in a coroutine, whoever made its stack.
// flags: -D_GNU_SOURCE
#include "../check.h"
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

enum { SIZE = 1 << 18 };
static _Thread_local sigjmp_buf recovery;
static void on_overflow(int signal) {
    char local[48];
    poke(local, 0), siglongjmp(recovery, signal);
}
NOINLINE static long dive(long depth) {
    char frame[1500];
    poke(frame, 0);
    return depth < 0 ? 0 : dive(depth + 1) + peek(frame, 0);
}
static void survive(void) {
    for (volatile int turn = 0; turn < 3; turn++) {
        if (!sigsetjmp(recovery, 1)) dive((long)opaque(NULL)), CHECK(0);
        touch_stack_untagged();
    }
}
static char *guarded(void) {
    char *stack = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(!mprotect(stack, getpagesize(), PROT_NONE));
    return stack;
}
static void *in_thread(void *unused) {
    CHECK(!sigaltstack(&(stack_t){.ss_sp = guarded(), .ss_size = SIZE}, NULL));
    survive();
    // One coroutine's guard is part of its stack, and the other's is not.
    for (long skipped = 0; skipped <= getpagesize(); skipped += getpagesize()) {
        ucontext_t home, coroutine;
        CHECK(!getcontext(&coroutine));
        coroutine.uc_stack = (stack_t){.ss_sp = guarded() + skipped, .ss_size = SIZE - skipped};
        coroutine.uc_link = &home;
        makecontext(&coroutine, survive, 0);
        CHECK(!swapcontext(&home, &coroutine));
    }
    return unused;
}
int main(void) {
    CHECK(!sigaction(SIGSEGV, &(struct sigaction){.sa_handler = on_overflow, .sa_flags = SA_ONSTACK}, NULL));
    for (int is_supplied = 0; is_supplied < 2; is_supplied++) {
        pthread_t thread;
        pthread_attr_t attributes;
        pthread_attr_init(&attributes), pthread_attr_setstacksize(&attributes, SIZE);
        if (is_supplied) pthread_attr_setstack(&attributes, guarded(), SIZE);
        CHECK(!pthread_create(&thread, &attributes, in_thread, NULL) && !pthread_join(thread, NULL));
    }
}
