// A write past the size but inside the last granule is reported at free and at realloc, if no probe has stopped it.
// flags: -fno-sanitize=memtag-exact
#include "heap.h"

static void check(long size, long offset) {
    const char *kind = "heap-buffer-overflow";
    char *block = get(size);
    CHECK_REPORT(SIGABRT, kind, named(size), block[offset] = 0, put(block));
    CHECK_REPORT(SIGABRT, kind, named(size), poke(block, offset), resize(block, size + 1));
    memset(block, 0xf9, size), put(block);
}

int main(void) {
    for (long size = 1; size < 16; size++) check(size, size);
    check(17, 31), check(1000, 1000), check(100001, 100001), check(MIB + 3, MIB + 3), check(20 * MIB + 5, 20 * MIB + 9);
    char *shrunk = resize(get(32), 20);
    CHECK_REPORT(SIGABRT, "heap-buffer-overflow", named(20), poke(shrunk, 20), resize(shrunk, 5000));
}
