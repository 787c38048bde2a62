// CWE-680: width times height wraps round in 16 bits.
#include <stdlib.h>
#include <string.h>

int main(void) {
    unsigned short width = 257, height = 256, size = width * height;
    char *pixels = malloc(size);
    for (int row = 0; row < height; row++)
        memset(pixels + row * width, 0xff, width); // BUG: heap-buffer-overflow
    free(pixels);
}
