// The direction, size and first byte of each family of loads and stores, just past a block.
// env: MEMTAG_SYMBOLIZER=
#include "scenario.h"

static char *end;

#define TRY(direction, size, start, instruction) \
    do { \
        if (!only || only == __LINE__) { \
            if (only) __asm__ volatile(".arch armv8.4-a\n" instruction : "+r"(base) : "r"(1L) : "x8", "x9", "memory"); \
            else check(__LINE__, direction, size, start); \
        } \
    } while (0)

static int only;
static void each(void);

static void check(int line, const char *direction, int size, int start) {
    char text[80];
    sprintf(text, "\n%s of size %d at 0x%012lx ", direction, size, ((uintptr_t)end << 8 >> 8) + start);
    only = line;
    EXPECT(1, SIGSEGV, each, text, ONLY("heap-buffer-overflow"));
    only = 0;
}

static void each(void) {
    char *base = end;
    TRY("READ", 2, 6, "ldrsh x9, [%0, #6]");
    TRY("WRITE", 4, -2, "stur w9, [%0, #-2]");
    TRY("READ", 8, 0, "ldr x9, [%0], #-16");
    TRY("WRITE", 8, 8, "str x9, [%0, #8]!");
    TRY("READ", 4, 4, "ldr w9, [%0, %w1, sxtw #2]");
    TRY("WRITE", 1, 1, "strb w9, [%1, %0]");
    TRY("WRITE", 16, 0, "str q0, [%0]");
    TRY("READ", 16, -8, "ldp x8, x9, [%0, #-8]");
    TRY("WRITE", 32, -16, "stp q0, q1, [%0, #-16]");
    TRY("READ", 8, 0, "ldpsw x8, x9, [%0]");
    TRY("READ", 4, 0, "ldaxr w9, [%0]");
    TRY("WRITE", 8, 0, "stlr x9, [%0]");
    TRY("READ", 8, 0, "ldapr x9, [%0]");
    TRY("WRITE", 4, 0, "ldadd w8, w9, [%0]");
    TRY("WRITE", 8, 0, "cas x8, x9, [%0]");
    TRY("WRITE", 16, 0, "casp x8, x9, x8, x9, [%0]");
    TRY("READ", 32, 0, "ld1 {v0.16b, v1.16b}, [%0]");
    TRY("WRITE", 8, 0, "st2 {v0.s, v1.s}[1], [%0]");
}

int main(void) {
    end = opaque(malloc(64)) + 64;
    each();
}
