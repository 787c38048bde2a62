// C++ in libraries: unique symbols are one across local scopes and pin, a pending thread_local destructor pins, and
// exceptions cross a library that comes and goes.
// glibc: all
// compiler: gcc
// modes: sync
// library: one -DUNIQUE
// library: two -DUNIQUE
// library: local
#include "../loading.h"

#if defined UNIQUE
inline long &shared() {
    static long count;
    return count;
}
extern "C" long next() { return ++shared(); }
#elif defined LIBRARY
namespace {
struct Noisy {
    const char *name;
    ~Noisy() { printf("%s destroyed\n", name); }
} global{"global"};
}  // namespace
extern "C" long touch() {
    thread_local Noisy local{"thread_local"};
    return *local.name;
}
extern "C" long fail() {
    Noisy frame{"frame"};
    throw 7;
}
#else
static void *close_while_in_use(void *library) {
    CHECK(call(library, "touch") && !dlclose(library) && is_loaded("liblocal.so"));
    return nullptr;
}

int main() {
    void *one = load("libone.so", RTLD_NOW), *two = load("libtwo.so", RTLD_NOW | RTLD_DEEPBIND);
    CHECK(call(one, "next") == 1 && call(two, "next") == 2);
    CHECK(dlsym(one, "_ZZ6sharedvE5count") == must(dlsym(two, "_ZZ6sharedvE5count")));
    CHECK(!dlclose(one) && !dlclose(two) && is_loaded("libone.so") && !is_loaded("libtwo.so"));

    for (int round = 0; round < 3; round++) {
        void *library = load("liblocal.so", RTLD_LAZY);
        try {
            call(library, "fail");
        } catch (int thrown) {
            SHOW(thrown);
        }
        CHECK(!dlclose(library) && !is_loaded("liblocal.so"));
    }
    join(start_thread(close_while_in_use, load("liblocal.so", RTLD_NOW)));
    CHECK(!dlclose(load("liblocal.so", RTLD_NOW)) && !is_loaded("liblocal.so"));
}
#endif
