// CWE-124: the inner loop of a sort does not stop at the front.
#include <stdlib.h>

int main(void) {
    int *values = malloc(3 * sizeof *values);
    values[0] = 5, values[1] = 2, values[2] = 9;
    for (int i = 1; i < 3; i++) {
        int value = values[i], j = i;
        for (; values[j - 1] > value; j--) // BUG: heap-buffer-overflow
            values[j] = values[j - 1];
        values[j] = value;
    }
    free(values);
}
