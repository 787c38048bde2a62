// A lookup in a table with no padding needs no probe.
// report: global-buffer-overflow | READ of size 4 | 0 bytes after | 32-byte | primes
#include "../check.h"
const int primes[8] = {2, 3, 5, 7, 11, 13, 17, 19};
int main(int count, char **words) {
    (void)words;
    return primes[(unsigned char)(count + 7)];
}
