// Without PIE the program's own globals go untagged, since the linker fills its GOT. All else is tagged.
// linker: lld bfd
// ways: all
// link: library
// flags: -no-pie
#include "../check.h"

extern char library_table[48];
static char own[16], *const own_end = own + 16;

int main(void) {
    char local[16];
    poke(own_end, -1);
    poke(library_table, 47);
    CHECK(!tag_of(own) && tag_of(malloc(1)));
    poke(local, 15);
}
