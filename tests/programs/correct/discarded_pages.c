// The kernel drops the tags of the pages that it discards. A global or a local stays usable all the same.
#include "../check.h"
#include <sys/mman.h>

enum { PAGE = 65536 };
// Whole pages would get no tag.
static _Alignas(PAGE) char pool[3 * PAGE + 1];

static void discard_and_use(char *buffer, int advice) {
    memset(opaque(buffer), 1, 3 * PAGE);
    char *page = buffer + (-(uintptr_t)opaque(buffer) & (PAGE - 1));
    CHECK(tag_of(page) && !madvise(page, 2 * PAGE, advice));
    for (int at = 0; at < 3 * PAGE; at += 16) poke(buffer, at);
    CHECK(advice == MADV_FREE || !peek(page, 1));
}

int main(void) {
    char local[3 * PAGE];
    discard_and_use(pool, MADV_DONTNEED);
    discard_and_use(pool, MADV_FREE);
    discard_and_use(local, MADV_DONTNEED);
}
