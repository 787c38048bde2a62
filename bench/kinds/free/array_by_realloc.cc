// CWE-762: an array from new[] is grown with realloc.
#include <stdlib.h>

int main() {
    int *ids = new int[4];
    ids = (int *)realloc(ids, 800 * sizeof *ids); // BUG: alloc-dealloc-mismatch
    free(ids);
}
