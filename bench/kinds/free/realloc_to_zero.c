// CWE-415: the null from a realloc to no bytes is taken for a failure.
#include <stdlib.h>

int main(int argc, char **argv) {
    char *items = malloc(40);
    if (!realloc(items, argc - 1))
        free(items); // BUG: double-free
}
