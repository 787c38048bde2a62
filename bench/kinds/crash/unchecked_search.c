// CWE-476: strchr finds nothing.
#include <string.h>

int main(void) {
    char setting[] = "verbose";
    *strchr(setting, '=') = 0; // BUG: SEGV
}
