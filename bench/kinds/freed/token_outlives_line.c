// CWE-416: a token points into a line that was freed.
#include <stdlib.h>
#include <string.h>

int main(void) {
    char *line = strdup("colour=blue"), *key = strtok(line, "=");
    free(line);
    return strcmp(key, "colour"); // BUG: heap-use-after-free
}
