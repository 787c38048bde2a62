// CWE-762: a C callback frees what C++ made.
#include <stdlib.h>

struct Context { int depth = 0; };

int main() {
    void *user_data = new Context;
    free(user_data); // BUG: alloc-dealloc-mismatch
}
