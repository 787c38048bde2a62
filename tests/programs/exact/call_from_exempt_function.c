// An exempt function's own accesses pass. What libc does for it is checked.
// optimise: 0 2
// report: heap-buffer-overflow | WRITE of size 6 | in memset
// stdout: passed
#include "../check.h"
NOINLINE __attribute__((no_sanitize("address"))) void fill(volatile char *block, size_t size) {
    printf("%s", block[40] + 1000 ? "passed" : ""), fflush(stdout);
    memset((char *)block, 1, size);
}
int main(int count, char **words) { fill(opaque(malloc(5)), count + 5); }
