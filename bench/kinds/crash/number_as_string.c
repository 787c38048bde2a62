// CWE-686: %s is given a number.
#include <stdio.h>

int main(void) {
    printf("status: %s.\n", 404L); // BUG: SEGV
}
