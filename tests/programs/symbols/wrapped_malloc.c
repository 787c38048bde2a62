// A library that wraps malloc through RTLD_NEXT sees every call, and what it passes them on to is the tagged heap.
// glibc: all
// env: LD_PRELOAD={folder}/libwrapper.so
// dlopen: wrapper
#include "../loading.h"

#ifdef LIBRARY
static long calls;
long count(void) { return calls; }
void *malloc(size_t size) {
    static void *(*next)(size_t);
    if (!next) next = dlsym(RTLD_NEXT, "malloc");
    calls++;
    return next(size);
}
#else
int main(void) {
    long before = call(RTLD_DEFAULT, "count");
    char *own = opaque(malloc(10)), *libcs = opaque(strdup(opaque("text")));
    CHECK(call(RTLD_DEFAULT, "count") == before + 2);
    CHECK(is_oracle() || (tag_of(own) && tag_of(libcs)));
    free(own), free(libcs);
}
#endif
