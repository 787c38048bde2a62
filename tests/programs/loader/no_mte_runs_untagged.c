// Without MTE, a program and library with tagged globals and heap run untagged, whatever the options ask for.
// lanes: no-mte
// glibc: all
// modes: marks sync async auto
// library: library -fno-sanitize=memtag-stack
// link: library
// flags: -fno-sanitize=memtag-stack
#include "../check.h"
extern char library_table[48], *library_table_end;
int main(void) {
    CHECK(!tag_of(library_table) && library_table_end == library_table + 48);
    char *block = opaque(realloc(strdup(library_table), 1 << 20));
    CHECK(!tag_of(block) && !strcmp(block, "from the library"));
    free(block);
}
