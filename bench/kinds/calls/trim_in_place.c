// CWE-475: leading spaces are removed with strcpy.
#include <string.h>

int main(void) {
    char line[] = "  indented";
    strcpy(line, line + 2); // BUG: strcpy-param-overlap
    return line[0] != 'i';
}
