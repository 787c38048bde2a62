// A trace through a library that was closed does not name the one that took its place.
// library: before -DNAME=allocate_before
// library: after -DNAME=allocate_after
// options: traces=1
// lanes: vm-4k
// report: heap-buffer-overflow | (<unknown module>) | in main
// lacks: allocate_after | libafter.so
#include "../loading.h"

#ifdef LIBRARY
void *NAME(void) { return opaque(malloc(32)); }
#else
int main(void) {
    void *before = load("libbefore.so", RTLD_NOW), *(*allocate)(void) = must(dlsym(before, "allocate_before"));
    void *block = allocate();
    CHECK(!dlclose(before) && dlsym(load("libafter.so", RTLD_NOW), "allocate_after") == (void *)allocate);
    poke(block, 32);
}
#endif
