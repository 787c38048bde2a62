// Resolvers get the CPU's features, and may use relocated, tagged data.
// compiler: memtag gcc
// link: linked
// dlopen: opened
#include "../loading.h"
#include <sys/ifunc.h>

typedef long Function(void);
static volatile uint64_t seen[2];
static long wrong(void) { return 0; }
static long right(void) { return seen[0] == getauxval(AT_HWCAP) && seen[1] == getauxval(AT_HWCAP2); }
static Function *volatile choices[] = {wrong, right};

static Function *resolve(uint64_t features, const __ifunc_arg_t *more) {
    seen[0] = more->_hwcap, seen[1] = more->_hwcap2;
    return choices[features == (more->_hwcap | _IFUNC_ARG_HWCAP) && more->_size >= 24];
}
static long local(void) __attribute__((ifunc("resolve")));
static Function *volatile local_pointer = local;

#if defined LIBRARY_linked
long linked(void) __attribute__((ifunc("resolve")));
long use_linked(void) { return linked() + local() + local_pointer(); }
#elif defined LIBRARY_opened
long opened(void) __attribute__((ifunc("resolve")));
long use_opened(void) { return opened() + local() + local_pointer(); }
#else
Function linked, use_linked;
static Function *volatile linked_pointer = linked;

int main(void) {
    CHECK(local() && local_pointer() && linked() && linked_pointer() && use_linked() == 3);
    CHECK(dlsym(RTLD_DEFAULT, "linked") == linked_pointer);
    void *library = load("libopened.so", RTLD_LAZY);
    CHECK(call(library, "opened") && call(library, "use_opened") == 3);
    CHECK(((size_t(*)(const char *))dlsym(library, "strlen"))("four") == 4);
}
#endif
