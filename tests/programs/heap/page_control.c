// A program may protect and discard the pages of its blocks, and free a large one while it is protected.
// modes: sync off
#include "heap.h"

static void check(long size) {
    char *block = get_aligned(PAGE, size), *other = get_aligned(PAGE, size);
    memset(block, 'a', size), memset(other, 'b', size);
    CHECK(!madvise(block, size, MADV_DONTNEED) && holds_only(block, size, 0));
    memset(block, 'a', size);
    CHECK(!madvise(block, size, MADV_FREE) && !faults(block, size - 1));
    for (int protection = PROT_NONE; protection <= PROT_READ; protection++) {
        memset(block, 'a', size);
        CHECK(!mprotect(block, size, protection) && !madvise(block, size, MADV_DONTNEED));
        CHECK(faults(block, 0) == (protection == PROT_NONE));
        CHECK(!mprotect(block, size, PROT_READ | PROT_WRITE) && holds_only(block, size, 0));
    }
    CHECK((!tag_of(get(1)) || is_fenced(block, size)) && holds_only(other, size, 'b'));
    if (size >= 128 * KIB) {
        CHECK(!mprotect(block, size, PROT_NONE) && !mprotect(other, PAGE, PROT_READ));
        // This leaves it in two mappings, which the kernel will not move together.
        CHECK(!madvise(other, PAGE, MADV_DONTFORK));
        CHECK(holds_only(other = resize(other, 3 * size), size, 'b'));
    }
    put(block), put(other);
}

int main(void) {
    check(100), check(PAGE), check(3 * PAGE + 7), check(128 * KIB), check(128 * KIB), check(MIB + 7);
    check(LARGEST_TAGGED + 7);
    CHECK(madvise(get_aligned(PAGE, PAGE) + 1, 1, MADV_DONTNEED) == -1 && errno == EINVAL);
}
