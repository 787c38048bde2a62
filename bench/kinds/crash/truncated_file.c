// CWE-130: more of a file is mapped than it has.
#include <stdio.h>
#include <sys/mman.h>

int main(void) {
    char *contents = mmap(NULL, 4096, PROT_READ, MAP_SHARED, fileno(tmpfile()), 0);
    return contents[0]; // BUG: BUS
}
