// Tags are stored, with and without zeroing, on exactly the granules asked for, at every length and alignment.
// The widest store covers 64 bytes on the real kernels and 512 under qemu-aarch64.
#include "heap.h"

static unsigned tag_at(const char *pointer) {
    __asm__ volatile(".arch_extension memtag\nldg %0, [%0]" : "+r"(pointer) : : "memory");
    return (uintptr_t)pointer >> 56;
}

static void check_tags(const char *start, long from, long to, unsigned tag) {
    for (long at = from; at < to; at += 16) CHECK(tag_at(start + at) == tag);
}

int main(void) {
    enum { WIDEST = 512, LONGEST = 13 * WIDEST, BASE = 256 * KIB };
    // A small step of realloc tags, or untags, just the granules between the two sizes.
    char *block = resize(get(BASE + 2 * LONGEST), BASE);
    for (long start = BASE; start < BASE + WIDEST; start += 16) {
        for (long end = start; end <= start + LONGEST; end += 16) {
            CHECK(resize(block, start) == block);
            check_tags(block, start - WIDEST, start, tag_of(block)), check_tags(block, start, end + WIDEST, 0);
            CHECK(resize(block, end) == block);
            check_tags(block, start, end, tag_of(block)), check_tags(block, end, end + WIDEST, 0);
        }
    }
    // Successive slots of a class go through every alignment that calloc can meet.
    for (long size = 16; size <= LONGEST; size += 16) {
        char *blocks[32];
        for (int at = 0; at < 32; at++) blocks[at] = memset(get(size), 'a', size);
        for (int at = 0; at < 32; at++) {
            put(blocks[at]);
            blocks[at] = opaque(calloc(size, 1));
            CHECK(holds_only(blocks[at], size, 0) && tag_at(blocks[at] + size) != tag_of(blocks[at]));
            memset(blocks[at], 'b', size);
        }
        for (int at = 0; at < 32; at++) CHECK(holds_only(blocks[at], size, 'b')), put(blocks[at]);
    }
}
