// A function that is exempt from any sanitizer of addresses may read past objects. Its callers and callees may not.
// optimise: 0 2
// lanes: user vm-4k
// modes: marks async
#include "../check.h"
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#if __has_feature(address_sanitizer)
#define IF_ASAN __attribute__((no_sanitize_address))
#else
#define IF_ASAN
#endif

#define READER(name, ...) \
    __VA_ARGS__ static long name(const char *block) { return *(volatile long *)(block + 12); }
READER(by_memtag, __attribute__((no_sanitize("memtag"))))
READER(by_address, __attribute__((no_sanitize("address"))))
READER(by_hwaddress, __attribute__((no_sanitize("undefined", "hwaddress"))))
READER(inlined, __attribute__((no_sanitize("memtag"), always_inline)) inline)
READER(guarded, IF_ASAN)
READER(by_undefined, __attribute__((no_sanitize("undefined"))))
READER(checked)

// As a conservative collector does.
NOINLINE __attribute__((no_sanitize("address"))) static int count_roots(char *base, void *block) {
    int found = 0;
    for (void *volatile *word = __builtin_frame_address(0); (char *)word < base; word++) {
        found += *word == block;
        CHECK(getpid());
    }
    return found;
}
NOINLINE static int hold_and_scan(char *base) {
    void *roots[4] = {malloc(8)};
    return count_roots(base, ((void **)opaque(roots))[0]) + !opaque(roots);
}

__attribute__((no_sanitize("memtag"))) static long through_callee(const char *block) { return checked(block); }
static long after_return(const char *block) { return inlined(block) + checked(block); }

static int dies(long (*reader)(const char *), const char *block) {
    int status;
    if (!fork()) close(2), reader(block), getppid(), _exit(0);
    return wait(&status) > 0 && WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV;
}

int main(void) {
    char *block = opaque(calloc(13, 1));
    by_memtag(block), by_address(block), by_hwaddress(block), inlined(block), guarded(block);
    CHECK(hold_and_scan(__builtin_frame_address(0)) > 0);
    CHECK(dies(by_undefined, block) && dies(through_callee, block) && dies(after_return, block));
}
