// CWE-126: a whole field is filled from a shorter literal.
#include <string.h>

static void set_name(char field[16], const char *name) {
    memcpy(field, name, 16); // BUG: global-buffer-overflow
}

int main(void) {
    char field[16];
    set_name(field, "eth0");
    return field[0] != 'e';
}
