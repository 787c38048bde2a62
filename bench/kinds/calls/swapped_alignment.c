// CWE-683: size and alignment are swapped.
// Missed by ld-memtag.
#include <stdlib.h>

int main(void) {
    void *block = NULL;
    posix_memalign(&block, 1000, 64); // BUG: invalid-posix-memalign-alignment
    free(block);
}
