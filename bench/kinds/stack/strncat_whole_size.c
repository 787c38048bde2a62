// CWE-805: strncat is given the buffer's size, not what is left of it.
#include <string.h>

int main(void) {
    char address[20] = "postmaster@";
    strncat(address, "mail.example", sizeof address); // BUG: stack-buffer-overflow
    return address[0] == 0;
}
