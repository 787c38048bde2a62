// CWE-806: fgets is given the size of another buffer.
#include <stdio.h>

int main(void) {
    char text[] = "yes, by all means\n", answer[4];
    return !fgets(answer, sizeof text, fmemopen(text, sizeof text, "r")); // BUG: stack-buffer-overflow
}
