// No overflow reaches the metadata, which lies beyond guard pages and is checked when used.
// lanes: vm-4k vm-16k
#include "heap.h"

static void suspend_checks(long on) { __asm__ volatile(".arch_extension memtag\nmsr tco, %0" : : "r"(on << 25) : "memory"); }

// Finds the record of a slot's first owner, as only a wild pointer could.
static uint64_t *record_of(const char *block, long size) {
    uint64_t wanted = ~((uint64_t)(0x30 | tag_of(block)) << 56 | size << 32), low, high;
    FILE *maps = fopen("/proc/self/maps", "r");
    for (char access[5]; fscanf(maps, "%lx-%lx %4s%*[^\n]", &low, &high, access) == 3;) {
        if (strcmp(access, "rw-p") || high - low != MIB || !faults((char *)low, -1) || !faults((char *)high, 0)) continue;
        for (uint64_t *word = (uint64_t *)low; word < (uint64_t *)high; word++)
            if (~*word == wanted) return word;
    }
    return NULL;
}

int main(void) {
    char *block = get(1234);
    uint64_t *record = record_of(block, 1234);
    CHECK(record);
    CHECK_REPORT(SIGABRT, "heap-corruption", "", *record += 5000L << 32, put(block));
    CHECK_REPORT(SIGABRT, "heap-corruption", "", uint64_t live = *record; put(block); *record = live; for (;;) put(get(1234)));

    // Overwrite everything that an unchecked overflow or underflow can reach, and go on using the same slab.
    block = get(48);
    long low = 0, high = 0;
    suspend_checks(1);
    while (!faults(block, high)) memset(block + high, 'x', 16), high += 16;
    while (!faults(block, low - 16)) memset(block + (low -= 16), 'x', 16);
    suspend_checks(0);
    CHECK(high - low < 256 * KIB);
    put(block);
    for (int round = 0; round < 1000; round++) CHECK(is_fenced(get(48), 48));
}
