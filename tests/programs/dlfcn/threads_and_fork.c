// Threads open, bind, inspect and close at once, under a rain of signals that unwind, while the main thread forks.
// lanes: user vm-4k
// ways: interpreter
// modes: marks
// library: base source=library
// library: one -lbase
// library: two -lbase
#include "../loading.h"
#include <signal.h>
#include <stdatomic.h>

#ifdef LIBRARY
int *library_counter_address(void);
static __thread char large[5000] = {1};
static char table[64];
__attribute__((constructor)) static void construct(void) { table[63] = 1; }
__attribute__((destructor)) static void destroy(void) { table[63] = 0; }
long work(void) { return peek(table, 63) + peek(large, 0) + *library_counter_address(); }
#else
static atomic_int is_done, rounds;

static void use(const char *name, int flags) {
    void *library = load(name, flags), *work = dlsym(library, "work");
    Dl_info info;
    CHECK(call(library, "work") == 9 && dladdr(work, &info) && strstr(info.dli_fname, name));
    CHECK(!dlsym(library, name) && error_has(name) && !dlclose(library));
}

static int read_headers(struct dl_phdr_info *info, size_t size, void *unused) {
    return !info->dlpi_phdr[info->dlpi_phnum - 1].p_type;
}

static void *churn(void *name) {
    while (!is_done) {
        use(name, rounds++ % 2 ? RTLD_LAZY : RTLD_NOW | RTLD_GLOBAL);
        CHECK(!dl_iterate_phdr(read_headers, NULL));
        usleep(100);
    }
    return NULL;
}

static void on_signal(int number) {
    struct dl_find_object found;
    CHECK(!_dl_find_object(on_signal, &found));
}

static void *use_once(void *name) { return use(name, RTLD_LAZY), NULL; }

// It opens a library that no other thread does, since one of theirs may be half constructed.
static void in_child(void) {
    CHECK(call(load("libm.so.6", RTLD_LAZY), "fegetround") == 0 && !dl_iterate_phdr(read_headers, NULL));
}

int main(void) {
    // glibc's loader can leave a child with a lock held.
    int forks = !is_oracle();
    signal(SIGUSR1, on_signal);
    char *names[] = {"libone.so", "libtwo.so", "libone.so"};
    pthread_t threads[3];
    for (int at = 0; at < 3; at++) threads[at] = start_thread(churn, names[at]);
    for (int round = 0; round < 20 || rounds < 150; round++) {
        for (int at = 0; at < 3; at++) pthread_kill(threads[at], SIGUSR1);
        join(start_thread(use_once, names[round % 2]));
        CHECK(!forks || !status_of(in_child));
    }
    is_done = 1;
    for (int at = 0; at < 3; at++) join(threads[at]);
    CHECK(!mapped_bytes("/libone.so") && !mapped_bytes("/libbase.so"));
}
#endif
