// An IFUNC resolver that runs during relocation can look symbols up. Its dlopen fails, and does not hang.
// lanes: user
// library: resolving -Wl,-z,now
#include "../loading.h"

#ifdef LIBRARY
static long refused(void) { return 1; }
static long opened(void) { return 2; }
static void *resolve(void) {
    CHECK(dlsym(RTLD_DEFAULT, "puts"));
    return !dlopen("libm.so.6", RTLD_NOW) && error_has("by an IFUNC resolver") ? refused : opened;
}
static long chosen(void) __attribute__((ifunc("resolve")));
long outcome(void) { return chosen(); }
#else
int main(void) {
    CHECK(call(load("libresolving.so", RTLD_NOW), "outcome") == 1);
    CHECK(!dlclose(load("libm.so.6", RTLD_NOW)));
}
#endif
