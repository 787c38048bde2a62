// Opens each argument and prints a line on how that went. Then it shows that the process is unharmed.
#include "../../programs/loading.h"

int main(int count, char **arguments) {
    int descriptors = open_descriptors();
    setlinebuf(stdout);
    for (int at = 1; at < count; at++) {
        void *library = dlopen(arguments[at], RTLD_NOW | RTLD_GLOBAL);
        puts(library ? "opened" : dlerror());
        CHECK(!library || !dlclose(library));
        CHECK(!mapped_bytes(arguments[at]) && open_descriptors() == descriptors);
    }
    CHECK(call(load("$ORIGIN/libspecimen.so", RTLD_NOW), "specimen"));
}
