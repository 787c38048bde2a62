// A program with no libc has its globals and stack tagged, and the loader's heap reports its overflow.
// flags: -nostdlib
// report: heap-buffer-overflow | 32-byte
#include <stdlib.h>
static char global[16];

static int is_tagged(void *pointer) {
    __asm__("" : "+r"(pointer));
    return (unsigned long)pointer >> 56 != 0;
}

void _start(void) {
    char local[16];
    free(calloc(4, 4));
    volatile char *volatile block = realloc(malloc(16), 32);
    block[31] = 1;
    if (is_tagged(global) && is_tagged(local)) block[32] = 1;
    __builtin_trap();
}
