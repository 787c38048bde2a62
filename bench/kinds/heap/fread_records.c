// CWE-805: fread is given the size in bytes as its count of records.
#include <stdio.h>
#include <stdlib.h>

int main(void) {
    size_t size = 10 * sizeof(int);
    int *records = malloc(size);
    fread(records, sizeof *records, size, fopen("/dev/zero", "r")); // BUG: heap-buffer-overflow
    free(records);
}
