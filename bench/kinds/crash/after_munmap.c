// CWE-825: a mapping is read after it was removed.
#include <sys/mman.h>

int main(void) {
    int *index = mmap(0, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    munmap(index, 4096);
    return index[3]; // BUG: SEGV
}
