// glibc's debugging allocator can be preloaded, and reads its tunable.
// compiler: gcc
// lanes: user
// glibc: all
// env: LD_PRELOAD=libc_malloc_debug.so.0 MALLOC_CHECK_=3
// oracle: glibc
// stdout: 7 bytes
#include "../check.h"
#include <malloc.h>
int main(void) { printf("%zu bytes\n", malloc_usable_size(opaque(malloc(7)))); }
