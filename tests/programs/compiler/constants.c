// Constants have a tag and stay read-only, whatever the optimiser makes of them. Whole pages have no tag.
// optimise: 0 2
// lanes: user vm-4k
#include "../check.h"
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

const int primes[3] = {2, 3, 5}, zeros[3];
static _Alignas(4096) char pages[8192];

// The optimiser makes a table of distances of the one, and a global of the other.
NOINLINE static const char *name_of(long number) {
    static const char *const names[] = {"zero", "one", "two"};
    return names[number];
}
NOINLINE static int square_of(long number) {
    int squares[] = {0, 1, 4, 9, 16};
    return squares[number];
}

#define DIES(expression)                                                          \
    do {                                                                          \
        int status;                                                               \
        if (!fork()) close(2), opaque((void *)(long)(expression)), _exit(0);      \
        CHECK(wait(&status) > 0 && WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV); \
    } while (0)

int main(void) {
    long two = (long)opaque((void *)2);
    CHECK(!strcmp(name_of(two), "two") && tag_of(name_of(two)) && square_of(two + two) == 16);
    DIES(name_of(two + 1));
    DIES(square_of(two + 3));
    const void *constants[] = {primes, zeros, "literal", __func__};
    for (int at = 0; at < 4; at++) {
        CHECK(tag_of(constants[at]));
        DIES((poke(constants[at], 0), 0));
    }
    CHECK(!tag_of(pages));
}
