// Under RLIMIT_AS, allocation fails with ENOMEM only when little is left, and what is freed serves any size again.
// qemu-aarch64 ignores the limit.
// lanes: vm-4k vm-16k
#include "heap.h"
#include <sys/resource.h>

enum { ROOM = 48 * MIB };

// Allocates until it fails, frees everything, and returns the bytes that it got.
static long exhaust(long size) {
    char *last = NULL, *block;
    long total = 0;
    for (errno = 0; (block = opaque(malloc(size))); total += size) *(char **)block = last, last = block;
    CHECK(errno == ENOMEM && last);
    void *unused;
    CHECK(!opaque(calloc(1, ROOM)) && posix_memalign(&unused, 64, ROOM) == ENOMEM);
    CHECK(!opaque(realloc(opaque(last), ROOM)) && is_fenced(last, size));
    // Shrinking cannot fail.
    last = resize(last, size / 3);
    for (; last; last = block) block = *(char **)last, put(last);
    return total;
}

int main(void) {
    long pages;
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(file && fscanf(file, "%ld", &pages) == 1);
    struct rlimit limit = {pages * PAGE + ROOM, pages * PAGE + ROOM};
    CHECK(!setrlimit(RLIMIT_AS, &limit));
    static const long sizes[] = {512, MIB, 5000, 20 * MIB, 100 * KIB};
    for (int at = 0; at < COUNT(sizes); at++) CHECK(exhaust(sizes[at]) > ROOM * 6L / 10);
}
