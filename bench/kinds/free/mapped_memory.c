// CWE-762: memory from mmap is given to free.
#include <stdlib.h>
#include <sys/mman.h>

int main(void) {
    char *pages = mmap(NULL, 1 << 17, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    free(pages + (1 << 16)); // BUG: bad-free
}
