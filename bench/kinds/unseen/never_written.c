// CWE-457: a field is read before it is set.
// Missed by ld-memtag.
#include <stdio.h>
#include <stdlib.h>

int main(void) {
    struct { int width, height; } *size = malloc(sizeof *size);
    size->width = 4;
    printf("%d\n", size->width * size->height); // BUG: use-of-uninitialized-value
    free(size);
}
