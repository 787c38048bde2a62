// CWE-131: qsort is given bytes as its count.
#include <stdlib.h>

static int by_value(const void *a, const void *b) {
    return *(const int *)a - *(const int *)b;
}

int main(void) {
    int ages[3] = {40, 7, 19};
    qsort(ages, sizeof ages, sizeof *ages, by_value); // BUG: stack-buffer-overflow
}
