// CWE-590: a buffer is on the heap only if it is large, but is always freed.
#include <stdlib.h>

int main(int argc, char **argv) {
    char small[64], *buffer = argc > 64 ? malloc(argc) : small;
    free(buffer); // BUG: bad-free
}
