// Who sees what: RTLD_LOCAL, RTLD_GLOBAL, promotion, RTLD_DEEPBIND and the pseudo-handles.
// flags: -rdynamic
// link: first
// library: first -DID=1
// library: below -DID=2
// library: local -DID=3 -lbelow
// library: deep -DID=4 -lbelow
// library: user -DID=5
#include "../loading.h"

long who(void) {
#ifdef ID
    return ID;
#else
    return 0;
#endif
}

#ifdef LIBRARY
// Through a pointer that relocation fills, so that the compiler cannot choose the definition.
static long (*volatile bound)(void) = who;
static long ask(void *handle) {
    long (*volatile function)(void) = dlsym(handle, "who");
    return function ? function() : -1;
}
#define PASTE(name, id) name##id
#define NUMBERED(name, id) PASTE(name, id)
long NUMBERED(bound, ID)(void) { return bound(); }
long NUMBERED(default, ID)(void) { return ask(RTLD_DEFAULT); }
long NUMBERED(next, ID)(void) { return ask(RTLD_NEXT); }
#endif

#if defined LIBRARY_user
long bound3(void);
long use(void) { return bound3() + 50; }
#elif !defined LIBRARY
int main(void) {
    void *program = load(NULL, RTLD_NOW), *local = load("liblocal.so", RTLD_NOW | RTLD_LOCAL);
    CHECK(program == load("", RTLD_LAZY) && !dlclose(program));
    CHECK(call(program, "who") == 0 && call(RTLD_DEFAULT, "who") == 0 && call(RTLD_NEXT, "who") == 1);
    CHECK(call(RTLD_DEFAULT, "next1") == -1);
    CHECK(call(local, "who") == 3 && call(local, "bound3") == 0 && call(local, "default3") == 0);
    CHECK(call(local, "next3") == 2 && call(local, "next2") == -1);
    CHECK(!dlsym(program, "bound3") && !dlsym(RTLD_DEFAULT, "bound2") && !dlsym(local, "main"));
    CHECK(dlsym(local, "puts") == (void *)puts);

    void *deep = load("libdeep.so", RTLD_NOW | RTLD_DEEPBIND);
    CHECK(call(deep, "bound4") == 4 && call(deep, "default4") == 4 && call(deep, "bound2") == 0);

    CHECK(!dlopen("libuser.so", RTLD_NOW) && error_has("undefined symbol: bound3"));
    void *user = load("libuser.so", RTLD_LAZY);
    CHECK(load("liblocal.so", RTLD_NOW | RTLD_NOLOAD | RTLD_GLOBAL) == local);
    CHECK(call(user, "use") == 50 && dlsym(program, "bound3") && dlsym(program, "bound2"));
    CHECK(call(RTLD_DEFAULT, "next1") == 3);
    // RTLD_LOCAL does not take it back.
    CHECK(load("liblocal.so", RTLD_NOW | RTLD_LOCAL) == local && dlsym(program, "bound3"));
}
#endif
