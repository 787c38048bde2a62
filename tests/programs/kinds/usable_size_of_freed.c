// A pointer that is none of the heap's has no size. To ask for that of a freed block is a bug.
// report: bad-malloc_usable_size | freed 40-byte heap block
// stdout: 0
#include "../check.h"
#include <malloc.h>
int main(void) {
    static char other[64];
    char *block = opaque(malloc(40));
    printf("%zu", malloc_usable_size(opaque(other))), fflush(stdout);
    free(opaque(block));
    return malloc_usable_size(block);
}
