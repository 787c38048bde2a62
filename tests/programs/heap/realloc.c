// realloc retires the old pointer, protects the tail, keeps the contents, and leaves the block whole if it fails.
#include "heap.h"

static void check(long from, long to) {
    long kept = from < to ? from : to, filled = kept < MIB ? kept : MIB;
    char *old = get(from);
    memset(old + kept - filled, 'a', filled);
    errno = 0;
    CHECK(!opaque(realloc(opaque(old), 1L << 50)) && errno == ENOMEM && is_fenced(old, from));
    char *block = resize(old, to);
    CHECK(holds_only(block + kept - filled, filled, 'a') && is_fenced(block, to) && (long)malloc_usable_size(block) == to);
    int may_keep_tag = from > LARGEST_ALWAYS_RETIRED && labs(to - from) < from / 16;
    if (!may_keep_tag && (from <= LARGEST_TAGGED || to <= LARGEST_TAGGED)) CHECK(faults(old, 0));
    if (rounded(to) < from) CHECK(faults(old, rounded(to)) && faults(old, from - 1));
    put(block);
}

int main(void) {
    static const long sizes[] = {1, 16, 17, 40, 44, 500, 4096, 64 * KIB, 65 * KIB, 128 * KIB - 1, 128 * KIB, 200000, MIB};
    for (int from = 0; from < COUNT(sizes); from++)
        for (int to = 0; to < COUNT(sizes); to++) check(sizes[from], sizes[to]);
    check(LARGEST_TAGGED, LARGEST_TAGGED + 1), check(LARGEST_TAGGED + 1, LARGEST_TAGGED);
    check(MIB, 40 * MIB), check(40 * MIB, MIB), check(40 * MIB, 100), check(40 * MIB, 30 * MIB), check(20 * MIB, 90 * MIB);

    // Growth by small steps is linear: the bytes that are moved or retagged add up to a few times the final size.
    long size = LARGEST_ALWAYS_RETIRED, handled = 0;
    char *block = get(size);
    while (size < 24 * MIB) {
        char *grown = resize(block, size + 1000);
        if (address_of(grown) != address_of(block) || tag_of(grown) != tag_of(block)) handled += size;
        block = grown, size += 1000;
        CHECK(size == LARGEST_ALWAYS_RETIRED + 1000 || block[size - 1001] == 'z');
        block[size - 1] = 'z';
    }
    CHECK(handled < 4 * size);
}
