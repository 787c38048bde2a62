// CWE-120: a static buffer grows with each call.
#include <string.h>

static const char *append(const char *flag) {
    static char flags[14];
    return strcat(flags, flag); // BUG: global-buffer-overflow
}

int main(void) {
    append("O_RDWR|");
    return append("O_CREAT")[0] == 0;
}
