// qemu-aarch64 faults on DC ZVA through a tagged pointer, and libc's usual memset zeroes large blocks with it.
// glibc: all
#include "../loading.h"

static char global[8192];

int main(void) {
    char local[8192], *blocks[] = {global, local, malloc(8192)};
    for (int at = 0; at < 3; at++) {
        memset(opaque(blocks[at]), 1, 8192);
        memset(opaque(blocks[at]), 0, 8192);
        CHECK(!peek(blocks[at], 4096));
        // This reaches memset from inside libc.
        poke(blocks[at], 4096);
        explicit_bzero(blocks[at], 8192);
        CHECK(!peek(blocks[at], 4096));
    }
}
