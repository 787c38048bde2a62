// CWE-562: a function returns its own buffer.
#include <stdio.h>

static char *format_id(int id) {
    char text[16], *result = text;
    snprintf(text, sizeof text, "#%d", id);
    return result;
}

int main(void) {
    return format_id(7)[0] != '#'; // BUG: stack-use-after-return
}
