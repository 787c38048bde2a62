// CWE-416: a cursor is not moved with its buffer.
#include <stdlib.h>

int main(void) {
    char *buffer = malloc(16), *cursor = buffer + 8;
    buffer = realloc(buffer, 4096);
    *cursor = '>'; // BUG: heap-use-after-free
    free(buffer);
}
