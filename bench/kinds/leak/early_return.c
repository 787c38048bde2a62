// CWE-401: an error path skips the free.
#include <stdlib.h>

static int load(int version) {
    char *buffer = malloc(200); // BUG: memory-leak
    if (version != 2)
        return -1;
    free(buffer);
    return 0;
}

int main(void) {
    for (int version = 0; version < 4; version++)
        load(version);
}
