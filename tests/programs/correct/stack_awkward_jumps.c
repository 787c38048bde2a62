// Jumps between stacks that lie inside or beside each other clear what dies, and spare what is only suspended.
#define _GNU_SOURCE 1
#include "../check.h"
#include <alloca.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>
enum { SIZE = 64 << 10 };
static ucontext_t home, first, second;
static jmp_buf top, in_first, in_second;
static volatile int steps;

static void make(ucontext_t *context, void *stack, void (*body)(void)) {
    getcontext(context);
    context->uc_stack = (stack_t){.ss_sp = stack, .ss_size = SIZE};
    context->uc_link = &home;
    makecontext(context, body, 0);
}

// The buffer itself lies in a frame that dies.
static void jump_through_copy(void) {
    jmp_buf copy;
    memcpy(copy, top, sizeof copy);
    longjmp(*(jmp_buf *)opaque(copy), 1);
}
NOINLINE static void buffer_in_dying_frame(void) {
    if (!setjmp(top)) descend(5, jump_through_copy);
    touch_stack_untagged();
}

// A coroutine returns to a frame above the one that started it.
static void finish(void) { steps++; }
static void enter_first(void) { setcontext(&first); }
NOINLINE static void link_to_higher_frame(void *stack) {
    volatile int entered = 0;
    make(&first, stack, finish);
    getcontext(&home);
    if (!entered++) descend(10, enter_first);
    touch_stack_untagged();
}

// Two coroutines in one block, and so with one tag, pass control to and fro by longjmp.
static void first_to_second(void) {
    if (!_setjmp(in_first)) steps % 2 ? (void)setcontext(&second) : _longjmp(in_second, 1);
}
static void second_to_first(void) {
    if (!_setjmp(in_second)) _longjmp(in_first, 1);
}
static void first_body(void) {
    steps = 1, descend(4, first_to_second);
    steps = 2, descend(6, first_to_second);
    touch_stack_untagged();
}
static void second_body(void) { descend(4, second_to_first), touch_stack_untagged(), second_to_first(); }
static void swap_to_first(void) { swapcontext(&home, &first); }
NOINLINE static void side_by_side(char *block) {
    make(&first, block, first_body), make(&second, block + SIZE, second_body);
    descend(5, swap_to_first);
    CHECK(steps == 2);
}

// With alloca, no tag tells the coroutines' stacks from the thread's.
NOINLINE static void inside_the_thread_stack(void) { side_by_side(alloca((size_t)opaque((void *)(2 * SIZE)))); }

// The child's SIGCHLD is handled as soon as vfork returns.
static void on_child(int number) { (void)number, touch_stack_untagged(); }
static void quit(void) { _exit(0); }
NOINLINE static void signal_after_vfork(void) {
    signal(SIGCHLD, on_child);
    pid_t child = vfork();
    if (!child) descend(200, quit);
    CHECK(waitpid(child, NULL, 0) == child);
}

int main(void) {
    buffer_in_dying_frame();
    link_to_higher_frame(malloc(SIZE));
    CHECK(steps == 1);
    side_by_side(malloc(2 * SIZE));
    inside_the_thread_stack();
    buffer_in_dying_frame();
    signal_after_vfork();
}
