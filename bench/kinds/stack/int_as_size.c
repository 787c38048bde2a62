// CWE-704: a pointer to an int is passed for a pointer to a size.
#include <stddef.h>

static void get_length(size_t *length) {
    *length = 12; // BUG: stack-buffer-overflow
}

int main(void) {
    int length;
    get_length((size_t *)&length);
    return length != 12;
}
