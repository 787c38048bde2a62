// The corners of the C interface behave as glibc's do.
// compiler: gcc
// ways: command
// lanes: user
// glibc: all
// modes: sync off
// oracle: glibc
// stderr: Arena 0: | in use bytes | max mmap bytes
#include "heap.h"

extern void *__libc_malloc(size_t), *__libc_memalign(size_t, size_t), __libc_free(void *);

#define SHOW(call) (errno = 0, show(#call, opaque(call)))
static void show(const char *call, char *block) { printf("%s: %s\n", call, block ? "a block" : strerror(errno)), put(block); }

int main(void) {
    volatile size_t most = SIZE_MAX, odd = 24, none = 0;
    SHOW(malloc(most)), SHOW(malloc(most / 2)), SHOW(malloc(most >> 8)), SHOW(calloc(most / 4, 8)), SHOW(calloc(none, most));
    SHOW(realloc(get(8), none)), SHOW(realloc(NULL, none)), SHOW(realloc(get(MIB), most)), SHOW(reallocarray(get(8), most, 2));
    SHOW(memalign(odd, 1)), SHOW(memalign(none, 1)), SHOW(memalign(most, 1)), SHOW(memalign(most / 2 + 1, 1));
    SHOW(memalign(64, most - 8)), SHOW(aligned_alloc(odd, 48)), SHOW(aligned_alloc(none, 1)), SHOW(aligned_alloc(64, 1));
    SHOW(valloc(most)), SHOW(pvalloc(most)), SHOW(pvalloc(none)), SHOW(__libc_memalign(64, 1));
    for (size_t alignment = 0; alignment <= 32; alignment += 4) {
        void *block;
        printf("posix_memalign %zu: %d\n", alignment, posix_memalign(&block, alignment, 1));
    }
    CHECK(malloc_usable_size(pvalloc(1)) >= (size_t)PAGE && !malloc_usable_size(NULL));
    put(__libc_malloc(1)), __libc_free(get(1));

    struct mallinfo2 before = mallinfo2();
    char *small = get(100 * KIB), *large = get(64 * MIB);
    struct mallinfo2 after = mallinfo2();
    CHECK(after.uordblks >= before.uordblks + 100 * KIB && after.hblkhd >= before.hblkhd + 64 * MIB);
    errno = EDOM;
    put(small), put(large), put(NULL);
    CHECK(*(volatile int *)&errno == EDOM && mallinfo2().hblkhd == before.hblkhd);

    char *text;
    FILE *stream = open_memstream(&text, &(size_t){0});
    CHECK(!malloc_info(0, stream) && !fclose(stream) && strstr(text, "</malloc>"));
    CHECK(malloc_info(1, stdout) && mallopt(M_ARENA_MAX, 1) == 1);
    malloc_stats();
}
