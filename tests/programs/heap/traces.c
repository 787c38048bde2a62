// A block's trace is its own, even if the last one differed only in a far caller, or it came from another stack or thread.
// options: traces=1
// lanes: user
#include "heap.h"
#include <ucontext.h>

static char *block;

#define CALLER(name, call) NOINLINE void name(void) { call; __asm__ volatile("" : : "i"(__LINE__) : "memory"); }
CALLER(inner, block = get(40))
CALLER(middle, inner())
CALLER(first_caller, middle())
CALLER(second_caller, middle())
CALLER(in_coroutine, middle())
CALLER(releaser, put(block))

static void *in_thread(void *unused) { return first_caller(), unused; }

static void check_trace(const char *text) { CHECK_REPORT(SIGSEGV, "heap-use-after-free", text, releaser(), poke(block, 0)); }

int main(void) {
    // The first round takes the slow paths.
    for (int round = 0; round < 2; round++) {
        first_caller(), check_trace(" in first_caller ");
        second_caller(), check_trace(" in second_caller ");
        check_trace(" in releaser ");
    }
    ucontext_t here, coroutine;
    getcontext(&coroutine);
    coroutine.uc_stack = (stack_t){.ss_sp = get(64 * KIB), .ss_size = 64 * KIB}, coroutine.uc_link = &here;
    makecontext(&coroutine, in_coroutine, 0), swapcontext(&here, &coroutine);
    check_trace(" in in_coroutine ");
    for (int number = 1; number <= 2; number++) {
        pthread_t thread;
        CHECK(!pthread_create(&thread, NULL, in_thread, NULL) && !pthread_join(thread, NULL));
        check_trace(number == 1 ? "allocated by thread T1" : "allocated by thread T2");
    }
}
