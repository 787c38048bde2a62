// dlclose really unloads, unless something pins the library. Each part runs in a process of its own.
// glibc: all
// library: plain
// library: marked -Wl,-z,nodelete
// library: needer -lplain
// library: binder
#include "../loading.h"

#ifdef LIBRARY
__attribute__((destructor)) static void destroy(void) { puts("destructor"); }
#endif

#if defined LIBRARY_plain
static long count;
long next(void) { return ++count; }
static void say(void) { puts("handler"); }
long register_handlers(void) { return atexit(say) | pthread_atfork(say, NULL, NULL); }
#elif defined LIBRARY_binder
long next(void);
long bind_lazily(void) { return next(); }
long look_up(void) { return call(RTLD_DEFAULT, "next") + 1; }
#elif !defined LIBRARY
static int is_there(void) {
    CHECK(is_loaded("libplain.so") == (mapped_bytes("/libplain.so") != 0));
    return is_loaded("libplain.so");
}
static void nothing(void) {}

static void state_starts_afresh(void) {
    for (int round = 0; round < 3; round++) {
        void *plain = load("libplain.so", RTLD_NOW | RTLD_GLOBAL);
        CHECK(call(plain, "next") == 1 && call(load(NULL, RTLD_NOW), "next") == 2 && !dlclose(plain));
        CHECK(!is_there() && !dlsym(RTLD_DEFAULT, "next"));
    }
}

static void handlers_go_with_it(void) {
    void *plain = load("libplain.so", RTLD_NOW);
    CHECK(!call(plain, "register_handlers") && !dlclose(plain) && !status_of(nothing));
    exit(0);
}

static void nodelete_pins(void) {
    CHECK(!dlclose(load("libmarked.so", RTLD_NOW)) && is_loaded("libmarked.so"));
    void *needer = load("libneeder.so", RTLD_NOW);
    CHECK(!dlclose(load("libneeder.so", RTLD_NOW | RTLD_NOLOAD | RTLD_NODELETE)) && !dlclose(needer) && is_there());
    exit(0);
}

static void dependency_pins(void) {
    void *plain = load("libplain.so", RTLD_NOW), *needer = load("libneeder.so", RTLD_NOW);
    CHECK(!dlclose(plain) && is_there() && !dlclose(needer) && !is_there());
    needer = load("libneeder.so", RTLD_NOW), plain = load("libplain.so", RTLD_LAZY);
    CHECK(!dlclose(needer) && !is_loaded("libneeder.so") && !call(plain, "register_handlers"));
    CHECK(!dlclose(plain) && !is_there());
}

static void pins_through(int flags, const char *function, int pins) {
    void *plain = load("libplain.so", RTLD_NOW | RTLD_GLOBAL), *binder = load("libbinder.so", flags);
    CHECK(!function || call(binder, function));
    CHECK(!dlclose(plain) && is_there() == pins && !dlclose(binder) && !is_there());
}

static void binding_pins(void) {
    pins_through(RTLD_NOW, NULL, 1);
    pins_through(RTLD_LAZY, NULL, 0);
    pins_through(RTLD_LAZY, "bind_lazily", 1);
    pins_through(RTLD_LAZY, "look_up", 1);
}

static void the_programs_lookup_pins_for_good(void) {
    void *plain = load("libplain.so", RTLD_NOW | RTLD_GLOBAL);
    CHECK(call(RTLD_DEFAULT, "next") && !dlclose(plain) && is_there());
}

#define PART(part) puts(#part), CHECK(!status_of(part))
int main(void) {
    PART(state_starts_afresh);
    PART(handlers_go_with_it);
    PART(nodelete_pins);
    PART(dependency_pins);
    PART(binding_pins);
    PART(the_programs_lookup_pins_for_good);
}
#endif
