// Of two libraries with one soname, the name means the older one, and after that is closed, the other.
// library: one source=library -Wl,-soname,libtwin.so
// library: two source=library -Wl,-soname,libtwin.so
#include "../loading.h"

int main(void) {
    void *one = load("./libone.so", RTLD_NOW), *two = load("./libtwo.so", RTLD_NOW);
    CHECK(one != two && load("libtwin.so", RTLD_NOW) == one && !dlclose(one) && !dlclose(one));
    CHECK(load("libtwin.so", RTLD_NOW) == two && !dlclose(two) && !dlclose(two) && !is_loaded("libtwin.so"));
}
