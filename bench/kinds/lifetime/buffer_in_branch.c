// CWE-825: a default is built in a buffer inside the if.
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
    const char *output = argv[1];
    if (!output) {
        char fallback[24];
        snprintf(fallback, sizeof fallback, "out%d.txt", argc);
        output = fallback;
    }
    return strlen(output) == 0; // BUG: stack-use-after-scope
}
