// CWE-193: the last pair of digits brings a terminator with it.
#include <stdio.h>

int main(void) {
    char hex[40];
    for (int i = 0; i < 20; i++)
        sprintf(hex + 2 * i, "%02x", i); // BUG: stack-buffer-overflow
    return hex[0] != '0';
}
