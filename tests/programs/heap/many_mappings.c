// More large blocks than vm.max_map_count (65,530 by default) can be live, and they leave room for other mappings.
// lanes: vm-4k
#include "heap.h"

int main(void) {
    // An alignment that no slab offers gives each a mapping of its own, with one page touched.
    char *block;
    for (int count = 0; count < 70000; count++) block = get_aligned(256 * KIB, 16);
    CHECK(is_fenced(block, 16));
    int mappings = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    for (int letter; (letter = getc_unlocked(maps)) != EOF;) mappings += letter == '\n';
    CHECK(mappings < 20000);
}
