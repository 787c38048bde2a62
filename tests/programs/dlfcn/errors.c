// dlerror's words and its life cycle are glibc's, since programs show and parse them.
// glibc: all
// dlopen: library
#include "../loading.h"

static void *fail_in_thread(void *unused) {
    CHECK(!dlerror());
    CHECK(!dlopen("libother.so", RTLD_NOW));
    return unused;
}

int main(void) {
    CHECK(!dlerror());
    const char *missing[] = {"libnone.so", "./libnone.so", "/no/such/folder/libnone.so", "./liblibrary.so/below"};
    for (int at = 0; at < 4; at++) {
        CHECK(!dlopen(missing[at], RTLD_NOW));
        SHOW_TEXT(dlerror());
        CHECK(!dlerror());
    }
    CHECK(!dlopen("liblibrary.so", 0));
    SHOW_TEXT(dlerror());
    CHECK(!dlopen("liblibrary.so", RTLD_NOW | 0x40000) && error_has("invalid mode"));
    CHECK(!dlopen("liblibrary.so", RTLD_NOW | RTLD_NOLOAD) && !dlerror());

    void *library = load("liblibrary.so", RTLD_NOW);
    CHECK(!dlsym(library, "nothing"));
    SHOW_TEXT(dlerror());
    CHECK(!dlvsym(library, "puts", "NO_VERSION"));
    SHOW_TEXT(dlerror());
    CHECK(!dlsym(RTLD_DEFAULT, "nothing") && error_has("errors: undefined symbol: nothing"));
    CHECK(!dlsym(RTLD_NEXT, "nothing") && error_has("undefined symbol: nothing"));
    CHECK(dlinfo(library, 1000, &library) == -1 && error_has("unsupported dlinfo request"));

    // Success forgets an unread error, but dladdr and other threads leave it alone.
    CHECK(!dlsym(library, "nothing") && dlsym(library, "library_call") && !dlerror());
    CHECK(!dlsym(library, "mine"));
    Dl_info info;
    CHECK(dladdr(main, &info));
    join(start_thread(fail_in_thread, NULL));
    CHECK(error_has("undefined symbol: mine"));
}
