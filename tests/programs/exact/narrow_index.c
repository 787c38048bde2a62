// A probe that indexes by a 32-bit register, from the middle of an object or from its end.
// optimise: 0 2
// report: heap-buffer-overflow | WRITE of size 2 | 0 bytes after a 10-byte
// stdout: passed
#include "../check.h"
NOINLINE void by_signed(short *array, int index) { array[index] = 1; }
NOINLINE void by_byte(short *array, const unsigned char *index) { array[*index] = 1; }
int main(void) {
    short *array = (short *)opaque(malloc(10));
    by_signed(array + 5, -1), by_signed(array + 5, -5), by_signed(array + 2, 2), by_byte(array, (unsigned char *)"\4");
    printf("passed"), fflush(stdout);
    by_byte(array + 1, (unsigned char *)"\4");
}
