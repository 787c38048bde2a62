// Tags of locals: neighbours never share one, an ended scope has its own, and no way out of a function leaves any.
// optimise: 0 2 s
// repeat: 5
#include "../check.h"
#include <alloca.h>
#include <setjmp.h>
#include <ucontext.h>

static unsigned memory_tag(const void *base, long offset) {
    char *place = opaque(base) + offset;
    __asm__ volatile("ldg %0, [%0]" : "+r"(place));
    return tag_of(place);
}
static int is_fenced(const void *local, long size) {
    unsigned tag = tag_of(local);
    return memory_tag(local, 0) == tag && memory_tag(local, size - 1) == tag && memory_tag(local, -1) != tag &&
           memory_tag(local, (size + 15) & -16) != tag;
}

#define TEN(use, tens) use(tens##0) use(tens##1) use(tens##2) use(tens##3) use(tens##4) use(tens##5) use(tens##6) use(tens##7) use(tens##8) use(tens##9)
#define FORTY(use) TEN(use, a) TEN(use, b) TEN(use, c) TEN(use, d)
#define DECLARE(name) char name[32];
#define FENCED(name) CHECK(is_fenced(name, 32));
NOINLINE static void many_locals(void) {
    FORTY(DECLARE)
    FORTY(FENCED)
}

NOINLINE static void scopes(int way_out) {
    char *dangling = NULL;
    for (int turn = 0; turn < 3; turn++) {
        char small[20], large[1000];
        CHECK(is_fenced(small, sizeof small) && is_fenced(large, sizeof large));
        dangling = opaque(large);
        if (turn == way_out) return;
    }
    CHECK(memory_tag(dangling, 0) == (tag_of(dangling) + 6) % 15 + 1 && memory_tag(dangling, 999) != tag_of(dangling));
}

NOINLINE static void blocks(long size) {
    char *first = alloca(size);
    for (long turn = 1; turn < 4; turn++) {
        char array[size * turn];
        CHECK(is_fenced(array, sizeof array) && is_fenced(first, size));
        touch_stack_untagged();
    }
    touch_stack_untagged();
}

static jmp_buf back;
NOINLINE static void out_of_a_scope_by_a_jump(void) {
    if (setjmp(back)) return;
    char inner[100];
    poke(inner, 0);
    longjmp(back, 1);
}

NOINLINE static int by_a_tail_call(int depth) {
    char local[50];
    poke(local, 0);
    if (!depth) return 0;
    __attribute__((musttail)) return by_a_tail_call(depth - 1);
}

static void try_all(void) {
    many_locals(), touch_stack_untagged();
    for (int way_out = 0; way_out < 4; way_out++) scopes(way_out), touch_stack_untagged();
    blocks((long)opaque((void *)37)), touch_stack_untagged();
    out_of_a_scope_by_a_jump(), touch_stack_untagged();
    by_a_tail_call(3), touch_stack_untagged();
}

int main(void) {
    try_all();
    // There SP has a tag, and padding too.
    static ucontext_t home, away;
    for (long size = 100001; size < 100016; size++) {
        CHECK(!getcontext(&away));
        away.uc_stack = (stack_t){.ss_sp = malloc(size), .ss_size = size}, away.uc_link = &home;
        makecontext(&away, try_all, 0);
        CHECK(!swapcontext(&home, &away));
    }
}
