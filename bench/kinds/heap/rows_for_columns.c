// CWE-129: swapped indices jump well past the end of a row.
#include <stdlib.h>

int main(void) {
    double *rows[9];
    rows[0] = calloc(3, sizeof(double));
    int row = 8, column = 0;
    rows[column][row] = 1; // BUG: heap-buffer-overflow
    free(rows[0]);
}
