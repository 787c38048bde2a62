// CWE-193: a terminator is put after a full buffer of a megabyte.
#include <stdlib.h>

int main(void) {
    size_t size = 1 << 20;
    char *text = malloc(size);
    text[size] = 0; // BUG: heap-buffer-overflow
    free(text);
}
