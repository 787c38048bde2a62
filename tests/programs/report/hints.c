// A known habit that fits the evidence is named with its remedy, and a plain bug gets no such excuse.
// lanes: user
// env: MEMTAG_SYMBOLIZER=
// library: python3 compiler=gcc
// link: python3
#include "scenario.h"
#ifdef LIBRARY
int address_in_range(char *block) { return AT(block, -16); }
#else
int address_in_range(char *block);

BUG vector_read(void) { __asm__ volatile("ldr q0, [%0, #16]" : : "r"(aligned_alloc(64, 16)) : "v0"); }
NOINLINE static void scan(char *top) {
    volatile long *word = __builtin_frame_address(0);
    while ((uintptr_t)word << 8 < (uintptr_t)top << 8) (void)*word++;
}
BUG collector(void) {
    char root[32];
    scan(opaque(root + 32)), opaque(root);
}
BUG python(void) { address_in_range(malloc(32)); }
BUG next_element(void) { (void)((volatile long *)opaque(malloc(32)))[4]; }
// Nothing has been freed in this size class.
BUG far_astray(void) { (void)AT(opaque(malloc(1500)) + 9000, 0); }

int main(void) {
    EXPECT(1, SIGSEGV, vector_read, "Hint: this is an aligned read", "no_sanitize", "suppress=vector_read");
    EXPECT(1, SIGSEGV, collector, "as a garbage collector does", "suppress=scan");
    EXPECT(1, SIGSEGV, python, "PYTHONMALLOC=malloc");
    EXPECT(1, SIGSEGV, next_element, ONLY("heap-buffer-overflow"), "!Hint");
    EXPECT(5, SIGSEGV, far_astray, "ld-memtag: heap-buffer-overflow", "!use-after-free");
}
#endif
