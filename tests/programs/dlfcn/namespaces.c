// Each namespace has its own copies of libraries, libc included, and its own global scope.
// glibc: all
// library: guest
// library: inner source=library
// flags: -rdynamic
#include "../loading.h"
#include <errno.h>

#ifdef LIBRARY
extern int only_in_the_program __attribute__((weak));
static long count;
static __thread long local = 7;

long next(void) { return ++count; }
long sees_the_program(void) { return &only_in_the_program || dlsym(RTLD_DEFAULT, "only_in_the_program"); }
long errno_address(void) { return (long)&errno; }
long open_inner(void) { return (long)load("libinner.so", RTLD_NOW); }

static void *add_to_local(void *sum) { return *(long *)sum = ++local, NULL; }
long in_a_thread(void) {
    long sum;
    join(start_thread(add_to_local, &sum));
    return sum + local;
}

static void allocate(void) { free(must(strdup("in the child"))); }
long in_a_child(void) { return status_of(allocate); }

static int note(struct dl_phdr_info *object, size_t size, void *seen) {
    return *(long *)seen += !!strstr(object->dlpi_name, "libinner"), 0;
}
long inner_ones_listed(void) {
    long seen = 0;
    dl_iterate_phdr(note, &seen);
    return seen;
}

__attribute__((destructor)) static void destroy(void) { dprintf(1, "destroyed at %ld\n", count); }
#else
int only_in_the_program;

static Lmid_t namespace_of(void *handle) {
    Lmid_t id;
    CHECK(!dlinfo(handle, RTLD_DI_LMID, &id));
    return id;
}

int main(void) {
    setbuf(stdout, NULL);
    void *home = load("libguest.so", RTLD_NOW), *away = must(dlmopen(LM_ID_NEWLM, "libguest.so", RTLD_LAZY));
    CHECK(namespace_of(home) == LM_ID_BASE && namespace_of(away) != LM_ID_BASE);
    CHECK(call(home, "next") == 1 && call(away, "next") == 1 && call(away, "next") == 2);
    CHECK(call(home, "sees_the_program") && !call(away, "sees_the_program"));
    CHECK(call(home, "errno_address") == (long)&errno && call(away, "errno_address") != (long)&errno);
    CHECK(call(away, "in_a_thread") == 15 && call(away, "in_a_child") == 0);

    void *inner = (void *)call(away, "open_inner");
    CHECK(namespace_of(inner) == namespace_of(away) && !is_loaded("libinner.so"));
    CHECK(dlmopen(namespace_of(away), "libinner.so", RTLD_NOW | RTLD_NOLOAD) == inner);
    CHECK(call(away, "inner_ones_listed") == 1 && call(home, "inner_ones_listed") == 0);

    CHECK(!dlmopen(LM_ID_NEWLM, "libinner.so", RTLD_NOW | RTLD_GLOBAL) && error_has("invalid mode"));
    CHECK(!dlmopen(LM_ID_NEWLM, "libabsent.so", RTLD_NOW) && error_has("libabsent.so"));
    CHECK(!dlmopen(9, "libinner.so", RTLD_NOW) && error_has("invalid target namespace"));

    // More than there can be at once.
    for (int round = 0; round < 20; round++) CHECK(!dlclose(must(dlmopen(LM_ID_NEWLM, "libinner.so", RTLD_NOW))));
}
#endif
