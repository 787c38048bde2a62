// CWE-193: a copy on the stack has no room for its terminator.
#include <alloca.h>
#include <string.h>

int main(int argc, char **argv) {
    char *copy = alloca(strlen(argv[0]));
    strcpy(copy, argv[0]); // BUG: dynamic-stack-buffer-overflow
    return copy[0] == 0;
}
