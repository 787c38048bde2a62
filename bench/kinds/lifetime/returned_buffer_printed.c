// CWE-562: the returned buffer goes to libc, whose frames lie where it was.
#include <stdio.h>

static char *greeting(void) {
    char text[32] = "good morning", *result = text;
    return result;
}

int main(void) {
    puts(greeting()); // BUG: stack-use-after-return
}
