// One file is one object, by whichever name it is asked for.
// glibc: all
// library: named source=library -Wl,-soname,libsoname.so.7
// library: closed source=library -Wl,-z,nodlopen compiler=gcc
#include "../loading.h"

int main(void) {
    void *library = load("libnamed.so", RTLD_NOW);
    unlink("link.so");
    CHECK(!symlink("libnamed.so", "link.so"));
    const char *names[] = {"./libnamed.so", "$ORIGIN/libnamed.so", "${ORIGIN}/link.so", "link.so", "libsoname.so.7"};
    for (int at = 0; at < 5; at++) CHECK(load(names[at], RTLD_LAZY) == library);
    CHECK(*(int *)dlsym(library, "library_constructed") == 1);
    for (int at = 0; at < 5; at++) CHECK(!dlclose(library) && is_loaded("libsoname.so.7"));
    CHECK(!dlclose(library) && !is_loaded("libsoname.so.7") && !is_loaded("link.so"));

    CHECK(!dlopen("libclosed.so", RTLD_NOW) && error_has("cannot be dlopen()ed"));
    const char *parts[] = {"libc.so.6", "libdl.so.2", "libpthread.so.0", "librt.so.1", "libm.so.6"};
    for (int at = 0; at < 5; at++) {
        void *part = load(parts[at], RTLD_NOW);
        CHECK(dlsym(part, "malloc") == (void *)malloc && dlsym(part, "environ") && !dlclose(part));
    }
    CHECK(!dlclose(load("ld-linux-aarch64.so.1", RTLD_NOW)) && dlsym(RTLD_DEFAULT, "__tls_get_addr"));
}
