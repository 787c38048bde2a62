// CWE-415: both the failing function and its caller clean up.
#include <stdlib.h>

static int parse(char *buffer) {
    free(buffer);
    return -1;
}

int main(void) {
    char *buffer = malloc(100);
    if (parse(buffer) < 0)
        free(buffer); // BUG: double-free
}
