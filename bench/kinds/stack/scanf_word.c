// CWE-120: %s with no width.
#include <stdio.h>

int main(void) {
    char method[5];
    return sscanf("DELETE /index", "%s", method) != 1; // BUG: stack-buffer-overflow
}
