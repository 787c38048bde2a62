// CWE-789: a failed ftell gives the size to allocate.
// Missed by ld-memtag.
#include <stdlib.h>

int main(int argc, char **argv) {
    long size = -argc;
    free(malloc(size)); // BUG: allocation-size-too-big
}
