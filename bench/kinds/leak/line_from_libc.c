// CWE-401: what asprintf allocates is the caller's to free.
#define _GNU_SOURCE
#include <stdio.h>

int main(void) {
    for (int i = 0; i < 3; i++) {
        char *line;
        asprintf(&line, "row %d", i); // BUG: memory-leak
    }
}
