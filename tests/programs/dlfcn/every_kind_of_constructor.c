// The order within one object, and the arguments that constructors get.
// glibc: all
// compiler: gcc
// args: one two
// env: GREETING=hello
// link: first linked
// library: first -Wl,-z,initfirst,-init,begin,-fini,end -DNAME='"first"'
// library: linked -Wl,-init,begin,-fini,end -DNAME='"linked"'
// library: opened -Wl,-init,begin,-fini,end -DNAME='"opened"'
// flags: -Wl,-init,begin,-fini,end -DNAME='"program"'
#include "../loading.h"

#define SAY(text) CHECK(write(1, NAME " " text "\n", sizeof NAME + sizeof text) > 0)
#define HIDDEN __attribute__((visibility("hidden")))

static int has(char **list, const char *item) { return *list && (!strcmp(*list, item) || has(list + 1, item)); }
static void at_exit(void) { SAY("atexit"); }

HIDDEN void begin(void) { SAY("DT_INIT"); }
HIDDEN void end(void) { SAY("DT_FINI"); }
__attribute__((constructor(200))) static void second(void) { SAY("constructor 200"), atexit(at_exit); }
__attribute__((constructor(101))) static void first(int count, char **arguments, char **environment) {
    CHECK(count == 3 && !strcmp(arguments[2], "two") && has(environment, "GREETING=hello"));
    if (has(environment, "LATER=yes")) SAY("sees setenv");
    SAY("constructor 101");
}
__attribute__((destructor(101))) static void last(void) { SAY("destructor 101"); }
__attribute__((destructor(200))) static void second_last(void) { SAY("destructor 200"); }

#ifndef LIBRARY
static void before_all(int count) { CHECK(count == 3), SAY("preinit"); }
__attribute__((section(".preinit_array"), used)) static void (*preinit)(int) = before_all;

int main(void) {
    setenv("LATER", "yes", 1);
    CHECK(!dlclose(load("libopened.so", RTLD_NOW)));
    load("libopened.so", RTLD_NOW);
    SAY("returns");
}
#endif
