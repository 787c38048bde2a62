// A huge block that is barely used stays cheap, even as it grows, and its edges are still guarded.
// lanes: vm-4k vm-16k
#include "heap.h"

int main(void) {
    long before = resident(), size = 512 * MIB;
    char *block = opaque(calloc(size, 1));
    CHECK(block && is_fenced(block, size) && !block[size / 2]);
    block[0] = 'a', block[size - 1] = 'z';
    for (long step = 0; step < 40; step++) {
        block = resize(block, size += step * step * 9973 + 1);
        CHECK(is_fenced(block, size));
    }
    block = resize(block, size = 1024 * MIB);
    CHECK(is_fenced(block, size) && block[0] == 'a' && block[512 * MIB - 1] == 'z');
    // Some slack is for transparent huge pages.
    CHECK(resident() < before + 160 * MIB);
    block = resize(block, 900 * MIB);
    CHECK(is_fenced(block, 900 * MIB) && faults(block, 901 * MIB) && faults(block, size - 1));
    put(block), get(900 * MIB);
    CHECK(faults(block, 0) && faults(block, 100 * MIB));
}
