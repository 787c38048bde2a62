// CWE-787: one part of a program's own pool runs into the next.
// Missed by ld-memtag.
#include <stdlib.h>
#include <string.h>

int main(void) {
    char *pool = malloc(256), *key = pool, *value = pool + 8;
    strcpy(value, "1");
    strcpy(key, "a-long-key"); // BUG: intra-object-overflow
    free(pool);
}
