// CWE-415: a buffer is cleared without forgetting its pointer, and then grown.
#include <stdlib.h>

int main(void) {
    char *buffer = malloc(24);
    free(buffer);
    buffer = realloc(buffer, 48); // BUG: double-free
    free(buffer);
}
