// CWE-131: a count of elements is taken for a count of bytes.
#include <stdlib.h>

int main(void) {
    int count = 12, *squares = malloc(count);
    for (int i = 0; i < count; i++)
        squares[i] = i * i; // BUG: heap-buffer-overflow
    free(squares);
}
