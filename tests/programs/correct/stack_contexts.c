// setcontext and swapcontext clear the frames that they abandon, and spare those that they suspend.
// glibc: cross debian13
#define _GNU_SOURCE 1
#include "../check.h"
#include <setjmp.h>
#include <ucontext.h>
enum { SIZE = 128 << 10 };
static ucontext_t caller, coroutine;
static jmp_buf inside;
static volatile int resumed, steps;
static void go_back(void) { setcontext(&caller); }
static void yield(void) { steps++, swapcontext(&coroutine, &caller); }
static void jump(void) { longjmp(inside, 1); }

static void body(void) {
    touch_stack_untagged();
    descend(10, yield);
    if (!setjmp(inside)) descend(10, jump);
    touch_stack_untagged();
    descend(10, yield);
}

static void start_on(void *stack) {
    getcontext(&coroutine);
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = SIZE};
    coroutine.uc_link = &caller;
    makecontext(&coroutine, body, 0);
}
static void resume(void) { swapcontext(&caller, &coroutine); }

int main(void) {
    getcontext(&caller);
    if (!resumed++) descend(20, go_back);
    touch_stack_untagged();

    static char global_stack[SIZE];
    char local_stack[SIZE];
    void *stacks[] = {malloc(SIZE), global_stack, local_stack};
    for (int at = 0; at < 3; at++) {
        // The first coroutine is left suspended, and its stack goes to the second.
        start_on(stacks[at]), descend(5, resume);
        start_on(stacks[at]), descend(5, resume), descend(9, resume), descend(2, resume);
        touch_stack_untagged();
    }
    CHECK(steps == 9);
    free(stacks[0]);
}
