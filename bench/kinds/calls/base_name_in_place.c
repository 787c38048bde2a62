// CWE-475: a path is replaced by its own last part.
#include <string.h>

int main(void) {
    char path[32] = "a/long-name";
    strncpy(path, strchr(path, '/') + 1, 16); // BUG: strncpy-param-overlap
    return path[0] != 'l';
}
