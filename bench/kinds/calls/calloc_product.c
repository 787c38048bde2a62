// CWE-190: a count from a file, times the size of a record, does not fit.
// Missed by ld-memtag.
#include <stdlib.h>

int main(int argc, char **argv) {
    size_t count = (size_t)argc << 61;
    free(calloc(count, 24)); // BUG: calloc-overflow
}
