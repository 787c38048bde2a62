// A small local that only calls can reach is tagged just for those calls.
// report: stack-buffer-overflow | WRITE of size 1 | 0 bytes after | 5-byte | second
// flags: -g
#include "../check.h"
NOINLINE static void terminate(char *one, long one_length, char *other, long other_length) {
    one[one_length] = other[other_length] = 0;
}
int main(void) {
    char first[3] = "ab", second[5] = "abcd";
    terminate(first, (long)opaque((void *)2), second + 1, (long)opaque((void *)4));
    return first[0] + second[0];
}
