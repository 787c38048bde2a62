// CWE-839: EOF is used as an index.
#include <stdio.h>

int first_seen[256] = {1}, counts[256] = {1};

int main(void) {
    counts[getchar()]++; // BUG: global-buffer-overflow
    return first_seen[0] != 1;
}
