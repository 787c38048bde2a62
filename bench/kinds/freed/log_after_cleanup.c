// CWE-416: an error message names what the clean-up has freed.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    char *path = strdup("settings.ini");
    free(path);
    fprintf(stdout, "cannot open %s: giving up\n", path); // BUG: heap-use-after-free
}
