// CWE-805: a buffer is trimmed, and its old length is still used.
#include <stdlib.h>

int main(void) {
    int length = 30, sum = 0;
    char *samples = realloc(calloc(length, 1), 25);
    for (int i = 0; i < length; i++)
        sum += samples[i]; // BUG: heap-buffer-overflow
    free(samples);
    return sum;
}
