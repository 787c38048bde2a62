// CWE-911: a second owner takes no reference.
#include <stdlib.h>

struct texture { int references; };

static void release(struct texture *texture) {
    if (--texture->references == 0) // BUG: heap-use-after-free
        free(texture);
}

int main(void) {
    struct texture *wall = malloc(sizeof *wall), *floor = wall;
    wall->references = 1;
    release(wall);
    release(floor);
}
