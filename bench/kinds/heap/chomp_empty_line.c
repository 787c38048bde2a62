// CWE-127: the last character of an empty line.
#include <stdlib.h>
#include <string.h>

int main(void) {
    char *line = strdup("");
    if (line[strlen(line) - 1] == '\n') // BUG: heap-buffer-overflow
        line[strlen(line) - 1] = 0;
    free(line);
}
