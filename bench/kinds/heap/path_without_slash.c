// CWE-131: a joined path has room for the terminator, but not for the slash.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    const char *folder = "/etc", *file = "hosts";
    char *path = malloc(strlen(folder) + strlen(file) + 1);
    sprintf(path, "%s/%s", folder, file); // BUG: heap-buffer-overflow
    free(path);
}
