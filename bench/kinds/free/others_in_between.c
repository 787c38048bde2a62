// CWE-415: other blocks come and go between the two frees.
#include <stdlib.h>

int main(void) {
    char *first = malloc(32), *second = malloc(32);
    free(first);
    free(second);
    char *third = malloc(32);
    free(first); // BUG: double-free
    free(third);
}
