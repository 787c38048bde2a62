// CWE-825: a stale session is used after a new one of the same size was made.
#include <stdlib.h>

struct session { int user, is_admin; };

int main(void) {
    struct session *old = calloc(1, sizeof *old);
    free(old);
    struct session *current = calloc(1, sizeof *current);
    old->is_admin = 1; // BUG: heap-use-after-free
    return current->is_admin;
}
