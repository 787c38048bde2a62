// An access just before or after a block faults, for every size and alignment, with live blocks on both sides.
#include "heap.h"

static void check(long alignment, long size, int count) {
    char *blocks[40];
    for (int at = 0; at < count; at++) blocks[at] = get_aligned(alignment, size);
    for (int at = 0; at < count; at++) {
        CHECK(is_fenced(blocks[at], size) && (long)malloc_usable_size(blocks[at]) == size);
        CHECK(!tag_of(blocks[at]) == is_untagged(alignment, size));
    }
    for (int at = 0; at < count; at++) put(blocks[at]);
}

int main(void) {
    for (long size = 0; size <= 272; size++) check(16, size, size % 16 ? 3 : 40);
    // Both sides of every size class, and of the change to large blocks.
    for (long power = 256; power <= 128 * KIB; power *= 2)
        for (long size = power; size < 2 * power; size += power / 8) check(16, size, 6), check(16, size + 1, 2);
    // Blocks that end at the end of a page, or a granule short of it.
    for (long short_by = 0; short_by <= 48; short_by += 16) check(16, MIB - short_by, 2), check(16, 32 * MIB - short_by, 2);
    check(16, LARGEST_TAGGED, 1), check(16, LARGEST_TAGGED + 1, 1);
    for (long alignment = 32; alignment <= 4 * MIB; alignment *= 2) {
        check(alignment, 0, 2), check(alignment, 100, 4), check(alignment, alignment, 4);
        check(alignment, 17 * MIB, 1);
    }
}
