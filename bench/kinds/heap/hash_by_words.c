// CWE-125: a hash reads its key's tail as a whole word.
#include <stdlib.h>

int main(void) {
    int length = 13;
    char *key = calloc(length, 1);
    unsigned long hash = 0;
    for (int i = 0; i < length; i += 8)
        hash = hash * 31 + *(unsigned long *)(key + i); // BUG: heap-buffer-overflow
    free(key);
    return hash != 0;
}
