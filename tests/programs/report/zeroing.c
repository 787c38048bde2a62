// DC ZVA works through a tagged pointer, under qemu-aarch64 too, and is still checked.
// env: MEMTAG_SYMBOLIZER=
#include "scenario.h"

static char *block;
static void zero_line(char *line) { __asm__ volatile("dc zva, %0" : : "r"(line) : "memory"); }
BUG past_the_end(void) { zero_line(block + 4096); }

int main(void) {
    size_t line;
    __asm__("mrs %0, dczid_el0" : "=r"(line));
    line = 4 << (line & 15);
    block = memset(opaque(aligned_alloc(4096, 4096)), 1, 4096);
    zero_line(block + line + 8);
    for (size_t at = 0; at < 4096; at++) CHECK(block[at] == (at / line != 1));
    EXPECT(1, SIGSEGV, past_the_end, ONLY("heap-buffer-overflow"), "WRITE", "after a 4096-byte heap block");
}
