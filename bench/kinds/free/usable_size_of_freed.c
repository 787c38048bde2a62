// CWE-416: an accounting wrapper asks for a block's size after freeing it.
#include <malloc.h>

int main(void) {
    void *block = malloc(50);
    free(block);
    return malloc_usable_size(block) == 1; // BUG: bad-malloc_usable_size
}
