// CWE-590: a setting's default is a literal.
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    char *editor = argc > 1 ? strdup(argv[1]) : "vi";
    free(editor); // BUG: bad-free
}
