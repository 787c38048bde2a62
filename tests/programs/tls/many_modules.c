// A running thread keeps its values while its table of modules grows, and threads that end give their copies back.
// lanes: user vm-4k
// ways: interpreter
// modes: marks
// dlopen: module
#include "../loading.h"
#include <fcntl.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/sendfile.h>

#ifdef LIBRARY
static __thread long counts[2000];
long count(void) { return ++*(long *)opaque(&counts[1999]); }
#else
enum { MODULES = 100 };
static long (*counters[MODULES])(void);
static atomic_int opened;

static void *count_along(void *unused) {
    long expected[MODULES] = {0};
    for (int known = 0; known < MODULES; usleep(100)) {
        known = opened;
        for (int at = 0; at < known; at++) CHECK(counters[at]() == ++expected[at]);
    }
    return unused;
}

// A copy is another file, and so another module. Its descriptor stays open, so that each has its own name.
static void *load_copy(void) {
    int original = open("libmodule.so", O_RDONLY), copy = memfd_create("module", 0);
    char path[32];
    CHECK(sendfile(copy, original, NULL, 1 << 20) > 0 && !close(original));
    sprintf(path, "/proc/self/fd/%d", copy);
    return load(path, RTLD_NOW);
}

int main(void) {
    pthread_t thread = start_thread(count_along, NULL);
    for (; opened < MODULES; opened++) counters[opened] = must(dlsym(load_copy(), "count"));
    join(thread);
    for (int round = 0; round < 3; round++) join(start_thread(count_along, NULL));
    size_t mapped = mapped_bytes("");
    for (int round = 0; round < 20; round++) join(start_thread(count_along, NULL));
    // Twenty threads' copies come to 32 MB.
    CHECK(mapped_bytes("") < mapped + (8 << 20));
}
#endif
