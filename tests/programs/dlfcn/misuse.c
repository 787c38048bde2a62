// What glibc's loader would allow or crash on is refused with a reason.
// dlopen: library
#include "../loading.h"

int main(void) {
    void *library = must(dlmopen(LM_ID_BASE, "liblibrary.so", RTLD_NOW));
    CHECK(library == load("liblibrary.so", RTLD_NOW) && !dlclose(library) && !dlclose(library));
    if (is_oracle()) return 0;
    CHECK(!dlmopen(3, "liblibrary.so", RTLD_NOW) && error_has("namespace"));
    CHECK(!is_loaded("liblibrary.so"));
    CHECK(dlclose(library) && error_has("closed already"));
    CHECK(!dlsym(library, "library_call") && error_has("closed already"));
    CHECK(dlclose(&library) && error_has("not a handle"));
}
