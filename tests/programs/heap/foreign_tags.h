// A block that served as a stack may be freed or resized with the tags of dead frames inside.
#include "heap.h"

static char *left_by_frames(long size) {
    char *block = get_aligned(PAGE, size);
    CHECK(!mprotect(block, size, PROT_READ | PROT_WRITE | PROT_MTE));
    memset(block, 'a', size);
    for (long at = 0; at < size; at += at < size - 64 ? 48 : 16) {
        uintptr_t granule = address_of(block + at) | (uintptr_t)(1 + (tag_of(block) + at / 16 % 7) % 15) << 56;
        __asm__ volatile(".arch_extension memtag\nstg %0, [%0]" : : "r"(granule) : "memory");
    }
    return block;
}

int main(void) {
    static const long sizes[] = {16 * KIB - 3, 64 * KIB - 16, 64 * KIB, 256 * KIB + 5};
    for (int at = 0; at < COUNT(sizes); at++) {
        long size = sizes[at];
        for (int round = 0; round < 8; round++) put(left_by_frames(size)), put(memset(get_aligned(PAGE, size), 0, size));
        for (long to = size / 4; to < 4 * size; to += to / 2) {
            char *block = resize(left_by_frames(size), to);
            CHECK(holds_only(block, to < size ? to : size, 'a'));
            put(memset(block, 0, to));
        }
    }
}
