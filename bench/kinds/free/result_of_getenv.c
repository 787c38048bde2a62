// CWE-590: the environment's own string is freed.
#include <stdlib.h>

int main(void) {
    char *path = getenv("PATH");
    free(path); // BUG: bad-free
}
