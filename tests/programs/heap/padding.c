// With exact bounds a pointer carries its block's padding, whichever function made the block and whatever its size.
// compiler: clang
// options: exact=1
// lanes: user vm-4k
#include "heap.h"

// The byte that the padding leads to from the last one is in the block, and that from the next one is not.
static char *checked(char *block, long size) {
    CHECK(block && padding_of(block) == (-size & 15) && (long)malloc_usable_size(block) == size);
    CHECK((!size || !faults(block, size - 1 + padding_of(block))) && faults(block, size + padding_of(block)));
    return block;
}

static char *stripped(char *block) { return (char *)((uintptr_t)block << 4 >> 4); }

static void check(long size) {
    void *aligned;
    CHECK(!posix_memalign(&aligned, 64, size));
    put(checked(aligned, size)), put(checked(get(size), size)), put(checked(opaque(calloc(size, 1)), size));
    put(checked(opaque(valloc(size)), size)), put(checked(opaque(aligned_alloc(32, size)), size));
    char *block = stripped(checked(opaque(realloc(NULL, size)), size));
    CHECK((long)malloc_usable_size(block) == size);
    put(stripped(checked(resize(block, size + 1), size + 1)));
}

int main(void) {
    static const long sizes[] = {1, 15, 17, 30, 700, 701, 5003, 100001, 100002, 131071, 131072, 131073, MIB + 5, MIB + 6,
                                 LARGEST_TAGGED + 1, LARGEST_TAGGED + 9, 40 * MIB + 3};
    for (long size = 0; size <= 64; size++) check(size);
    for (int from = 0; from < COUNT(sizes); from++) {
        check(sizes[from]);
        for (int to = 0; to < COUNT(sizes); to++) put(checked(resize(get(sizes[from]), sizes[to]), sizes[to]));
    }
    char *block = get(21);
    CHECK_REPORT(SIGABRT, "double-free", named(21), put(block), put(stripped(block)));
}
