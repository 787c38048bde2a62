// CWE-762: a C library's string is given to delete[].
#include <string.h>

int main() {
    char *name = strdup("printer");
    delete[] name; // BUG: alloc-dealloc-mismatch
}
