// CWE-416: a thumbnail is read from an image of four megabytes that was closed.
#include <stdlib.h>

int main(void) {
    char *image = malloc(4 << 20), *middle = image + (2 << 20);
    *middle = 0;
    free(image);
    return *middle; // BUG: heap-use-after-free
}
