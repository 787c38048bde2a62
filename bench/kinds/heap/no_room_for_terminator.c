// CWE-193: a copy of a string is given strlen bytes.
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    char *name = malloc(strlen(argv[0]));
    strcpy(name, argv[0]); // BUG: heap-buffer-overflow
    return name[0] == 0;
}
