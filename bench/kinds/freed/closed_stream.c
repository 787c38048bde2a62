// CWE-910: a stream is used after fclose.
#include <stdio.h>

int main(void) {
    FILE *log = fopen("/dev/null", "w");
    fclose(log);
    fputc('\n', log); // BUG: heap-use-after-free
}
