// A freed slot waits before it is reused, but not for ever, and fresh slots come in a random order.
// lanes: user no-mte
// compiler: gcc
// ways: command
#include "heap.h"

// How many blocks come and go before a freed one's slot is used again.
static int wait_of(long size) {
    put(get(size)), put(get(size));
    char *first = get(size), *block;
    put(first);
    int rounds = 0;
    while (address_of(block = get(size)) != address_of(first) && rounds < 1000) put(block), rounds++;
    return rounds;
}

static uint64_t layout_of_child(void) {
    int ends[2];
    uint64_t layout = 0;
    CHECK(!pipe(ends));
    if (!fork()) {
        for (int at = 0; at < 100; at++) layout = layout * 31 + address_of(get(64));
        _exit(write(ends[1], &layout, 8) != 8);
    }
    CHECK(read(ends[0], &layout, 8) == 8);
    return layout;
}

int main(void) {
    static const long sizes[] = {16, 400, 2000, 50 * KIB, MIB}, shortest[] = {16, 16, 4, 1, 1};
    for (int at = 0; at < COUNT(sizes); at++) {
        int rounds = wait_of(sizes[at]);
        CHECK(rounds >= shortest[at] && rounds <= 64);
    }
    int descents = 0;
    for (uintptr_t at = 0, last = 0, now; at < 1000; at++, last = now) descents += (now = address_of(get(64))) < last;
    CHECK(descents > 300 && descents < 700);
    CHECK(layout_of_child() != layout_of_child());
}
