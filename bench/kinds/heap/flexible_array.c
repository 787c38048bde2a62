// CWE-131: the header of a flexible array is left out of its size.
#include <stdlib.h>

struct polygon { int count; short corners[]; };

int main(void) {
    struct polygon *polygon = malloc(5 * sizeof(short));
    polygon->count = 5;
    for (int i = 0; i < polygon->count; i++)
        polygon->corners[i] = i; // BUG: heap-buffer-overflow
    free(polygon);
}
