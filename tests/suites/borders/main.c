// Linked after three pairs of objects: untagged data, then a tagged global that starts where that ends.
#include "../../programs/check.h"

extern char blob_start[], blob_end[], *table_ends[2], after_blob[16], after_table[16], after_other[16];
char *volatile own_pointer = after_other;

static uintptr_t place(void *pointer) { return (uintptr_t)opaque(pointer) << 8 >> 8; }

int main(void) {
    CHECK(place(blob_end) == place(after_blob) && place(table_ends[1]) == place(after_table));
    CHECK((char *)opaque(blob_end) - blob_start == 32 && table_ends[1] - table_ends[0] == 16);
    poke(after_blob, 15);
    poke(after_table, 15);
    // The only pointer to this border is the global's own, so it keeps its tag.
    CHECK(place(after_table) + 32 == place(after_other) && tag_of(after_other) && own_pointer == opaque(after_other));
}
