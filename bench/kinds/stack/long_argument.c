// CWE-121: a name of any length is copied into a buffer of a fixed one.
#include <string.h>

int main(int argc, char **argv) {
    char name[6];
    strcpy(name, argv[0]); // BUG: stack-buffer-overflow
    return name[0] == 0;
}
