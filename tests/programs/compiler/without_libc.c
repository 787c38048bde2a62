// A program with no libc gets malloc from the loader.
// linker: lld bfd
// flags: -nostdlib -no-pie
#include <stdlib.h>

void _start(void) {
    char *volatile block = malloc(16);
    register long status __asm__("x0") = (unsigned long)block >> 56 == 0, exit_group __asm__("x8") = 94;
    __asm__ volatile("svc 0" : : "r"(status), "r"(exit_group));
}
