// Each user gets the version that it was linked against. The stand-ins in other folders are only linked against.
// compiler: gcc clang
// library: versioned -Wl,--version-script={here}/lib/two.map
// library: stand_in file=none/libversioned.so -Wl,-hlibversioned.so
// library: stand_in file=old/libversioned.so -Wl,-hlibversioned.so,--version-script={here}/lib/one.map
// library: stand_in file=new/libversioned.so -Wl,-hlibversioned.so,--version-script={here}/lib/three.map
// library: before_versions none/libversioned.so
// library: old_user old/libversioned.so
// library: future_user new/libversioned.so
// link: versioned
#include "../loading.h"

long value(void);

#if defined LIBRARY_versioned
long first(void) { return 1; }
long second(void) { return 2; }
long recent(void) { return 2; }
__asm__(".symver first, value@ONE\n .symver second, value@@TWO\n .symver first, retired@ONE");
#elif defined LIBRARY_stand_in
long value(void) { return -1; }
#elif defined LIBRARY
long use(void) { return value(); }
#else
static long call_version(void *handle, const char *name, const char *version) {
    long (*function)(void) = dlvsym(handle, name, version);
    return function ? function() : 0;
}

int main(void) {
    void *library = load("libversioned.so", RTLD_NOW);
    CHECK(value() == 2 && call(library, "value") == 2 && call(RTLD_DEFAULT, "value") == 2);
    CHECK(call_version(library, "value", "ONE") == 1 && call_version(RTLD_NEXT, "value", "ONE") == 1);
    CHECK(call_version(RTLD_DEFAULT, "value", "TWO") == 2 && call_version(library, "retired", "ONE") == 1);
    CHECK(!call_version(library, "recent", "ONE") && !call_version(library, "value", "THREE"));
    CHECK(!dlsym(library, "retired") && !dlsym(library, "first"));
    CHECK(call(load("libold_user.so", RTLD_LAZY), "use") == 1);
    CHECK(call(load("libbefore_versions.so", RTLD_NOW), "use") == 1);
    CHECK(!dlopen("libfuture_user.so", RTLD_LAZY));
    SHOW_TEXT(dlerror());
    // A version's own symbol is absolute, with the value 0.
    CHECK(!dlsym(load("libc.so.6", RTLD_NOW), "GLIBC_2.17") && !dlerror());
}
#endif
