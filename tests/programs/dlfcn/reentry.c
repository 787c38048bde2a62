// Constructors and destructors may call dlopen and its kin, start threads and fork.
// glibc: all
// link: early
// library: inner -DNAME=inner
// library: sibling -DNAME=sibling
// library: opener -DNAME=opener
// library: outer -DNAME=outer -lsibling -lopener
// library: early -DNAME=early
#include "../loading.h"

#define QUOTE(name) #name
#define TEXT(name) QUOTE(name)

#ifdef LIBRARY
static void *held;
static __thread int local = 3;
static void *in_thread(void *unused) { return CHECK(local == 3), unused; }
static void in_child(void) { CHECK(!dlclose(load("libinner.so", RTLD_NOW))); }

__attribute__((constructor)) static void construct(void) {
    puts("begin " TEXT(NAME));
#if defined LIBRARY_opener
    // Itself, a library whose turn has not come, one that fails, and a new one.
    CHECK(!dlclose(load("libopener.so", RTLD_NOW)) && !dlclose(load("libsibling.so", RTLD_NOW)));
    CHECK(!dlopen("libnone.so", RTLD_NOW) && !dlclose(load("libinner.so", RTLD_NOW)) && !is_loaded("libinner.so"));
    local++;
    join(start_thread(in_thread, NULL));
    CHECK(!status_of(in_child));
    held = load("libinner.so", RTLD_LAZY);
#elif defined LIBRARY_early
    CHECK(!dlclose(load("libinner.so", RTLD_NOW)) && dlsym(RTLD_NEXT, "puts"));
#endif
    puts("end " TEXT(NAME));
}

__attribute__((destructor)) static void destroy(void) {
    Dl_info info;
    CHECK(dladdr(destroy, &info) && strstr(info.dli_fname, TEXT(NAME)) && dlsym(RTLD_DEFAULT, "puts"));
    puts("destroy " TEXT(NAME));
    CHECK(!held || !dlclose(held));
#if defined LIBRARY_outer || defined LIBRARY_early
    CHECK(call(load("libm.so.6", RTLD_NOW), "fegetround") == 0);
#endif
}
#else
static void *outer;
static void close_at_exit(void) { CHECK(!dlclose(outer)); }

int main(void) {
    CHECK(!dlclose(load("libouter.so", RTLD_NOW)) && !dlerror());
    CHECK(!is_loaded("libopener.so") && !is_loaded("libinner.so"));
    outer = load("libouter.so", RTLD_LAZY);
    atexit(close_at_exit);
}
#endif
