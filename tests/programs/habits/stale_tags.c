// Frames die unseen on every kind of stack. Whatever runs there next is let through, but a bug is not.
// modes: sync
// optimise: 0 2
// library: jumper compiler=gcc
// link: jumper
// env: MEMTAG_SYMBOLIZER=
#ifdef LIBRARY
static void *target[5];
void jump_back(void) { __builtin_longjmp(target, 1); }
void call_and_catch(void (*body)(void)) {
    if (!__builtin_setjmp(target)) body();
}
#else
#include "../report/scenario.h"
#include "fibre.h"
#include <sys/mman.h>
#include <ucontext.h>

enum { SIZE = 1 << 16 };
void jump_back(void), call_and_catch(void (*body)(void));
static _Alignas(16) char global_stack[SIZE];
static char *dead;

struct wide {
    long words[24];
};
NOINLINE static struct wide count_from(long first) {
    struct wide result;
    for (int at = 0; at < 24; at++) ((volatile long *)result.words)[at] = first + at;
    return result;
}
// A frame with a tagged variable, and beside it slots that have no tag.
NOINLINE static long mixed_frame(int depth) {
    char text[40];
    volatile long plain[12];
    for (int at = 0; at < 12; at++) plain[at] = at;
    CHECK(snprintf(text, sizeof text, "%.1f", 1.5 + depth) >= 3);
    return count_from(depth).words[23] - depth + plain[11] + (depth ? mixed_frame(depth - 1) : 0) + !peek(text, 0);
}
static void tagged_first(void) { CHECK(mixed_frame(12) == 13 * 34), touch_stack_untagged(); }
static void untagged_first(void) { touch_stack_untagged(), CHECK(mixed_frame(12) == 13 * 34); }

static void reuse(char *top) {
    run_on(top, leave_tags), run_on(top, tagged_first);
    run_on(top, leave_tags), run_on(top, untagged_first);
}
static void reuse_as_memory(char *stack) {
    run_on(stack + SIZE, leave_tags);
    for (long at = SIZE - 2048; at < SIZE; at += 64) peek(stack, at);
    memset(opaque(stack), 7, SIZE);
    for (long at = 0; at < SIZE; at += 16) CHECK(peek(stack, at) == 7);
}
static void nothing(void) {}
static void dive_and_jump(void) { descend(60, jump_back); }

NOINLINE static void keep_and_abandon(void) {
    char lost[64];
    dead = opaque(lost), descend(5, abandon), poke(lost, 0);
}
static void use_dead(void) { touch_stack_untagged(), poke(dead, 0); }
static void overflow(void) {
    char line[32];
    touch_stack_untagged(), poke(line, 32);
}
static void endless(void) { descend(1 << 20, nothing); }
BUG dead_variable(void) { run_on(global_stack + SIZE, keep_and_abandon), run_on(global_stack + SIZE, use_dead); }
BUG overflow_on_reused_stack(void) { run_on(global_stack + SIZE, leave_tags), run_on(global_stack + SIZE, overflow); }
BUG fibre_outgrows_block(void) { run_on((char *)malloc(8192) + 8192, endless); }

int main(void) {
    char *block = malloc(SIZE), *mapped = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    // This lets the mapping hold tags.
    static ucontext_t context;
    CHECK(!getcontext(&context));
    context.uc_stack = (stack_t){.ss_sp = mapped, .ss_size = SIZE};
    makecontext(&context, nothing, 0);

    char *const stacks[] = {block, mapped, global_stack};
    for (int index = 0; index < 3; index++) reuse(stacks[index] + SIZE), reuse_as_memory(stacks[index]);
    EXPECT(2, SIGSEGV, dead_variable, "ERROR: ld-memtag: ", "WRITE of size 1");
    EXPECT(2, SIGSEGV, overflow_on_reused_stack, "stack-buffer-overflow");
    EXPECT(2, SIGSEGV, fibre_outgrows_block, "overflow");
    reuse(NULL);
    call_and_catch(dive_and_jump), tagged_first();
}
#endif
