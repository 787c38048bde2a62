// CWE-665: a library's constructor reads a global of the program's, which is constructed later.
// Missed by ld-memtag.
#include <unistd.h>

#ifdef LIBRARY
extern long page_size;
long buffer_size = 4 * page_size; // BUG: initialization-order-fiasco
#else
extern long buffer_size;
long page_size = sysconf(_SC_PAGESIZE);

int main() { return buffer_size != 0; }
#endif
