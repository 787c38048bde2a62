// Without stack tagging, nothing in a program needs more than Armv8.0.
// flags: -fno-sanitize=memtag-stack
// lanes: no-mte
#include "../check.h"
#include <stdatomic.h>

#if defined __ARM_FEATURE_MEMORY_TAGGING || defined __ARM_FEATURE_ATOMICS || !__has_feature(memtag_globals)
#error the target has changed
#endif

static atomic_int counter;

int main(void) {
    char local[32];
    poke(local, 0);
    poke(malloc(16), 0);
    CHECK(++counter == 1 && !tag_of(&counter));
}
