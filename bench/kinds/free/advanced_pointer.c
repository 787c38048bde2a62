// CWE-761: a string is freed after its leading spaces were skipped.
#include <stdlib.h>
#include <string.h>

int main(void) {
    char *value = strdup("  42");
    while (*value == ' ')
        value++;
    free(value); // BUG: bad-free
}
