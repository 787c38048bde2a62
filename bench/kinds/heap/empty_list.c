// CWE-687: the first of no elements.
#include <stdlib.h>

int main(int argc, char **argv) {
    char **files = malloc((argc - 1) * sizeof *files);
    files[0] = argv[1]; // BUG: heap-buffer-overflow
    free(files);
}
