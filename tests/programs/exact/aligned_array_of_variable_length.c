// A frame that is aligned at run time still has a fixed part, and a dynamic one below it.
// optimise: 0 2
// report: dynamic-stack-buffer-overflow | 0 bytes after a 10-byte
#include "../check.h"
int main(int count, char **words) {
    _Alignas(64) char fixed[5000], array[count + 9];
    poke(fixed, 4999), poke(array, 10);
}
