// A plain program from either linker starts both ways in, and gets a tagged heap when asked.
// compiler: clang gcc
// optimise: 2
// link: library
// options: sync
#include "../check.h"
extern char library_table[48];
extern int library_constructed;
int main(void) {
    CHECK(library_constructed == 1 && !strcmp(opaque(library_table), "from the library"));
    CHECK(tag_of(malloc(1)) && !tag_of(library_table));
}
