// What a destructor does cannot keep its own library loaded, half dead: the next dlopen gets a fresh one.
// glibc: all
// library: helper
// library: plugin -lhelper
#include "../loading.h"

void help(void), call_back(void);

#if defined LIBRARY_helper
void help(void) { call_back(); }
#elif defined LIBRARY_plugin
static long is_alive;
long alive(void) { return is_alive; }
void call_back(void) {}
__attribute__((constructor)) static void construct(void) { is_alive = 1; }
// The helper, which stays, is bound to this library only now.
__attribute__((destructor)) static void destroy(void) { is_alive = 0, help(); }
#else
int main(void) {
    void *plugin = load("libplugin.so", RTLD_LAZY);
    load("libhelper.so", RTLD_LAZY);
    CHECK(!dlclose(plugin));
    SHOW(is_loaded("libplugin.so"));
    SHOW(call(load("libplugin.so", RTLD_LAZY), "alive"));
    // The helper is still bound to the first copy, so the second one's destructor must not run.
    fflush(stdout), _Exit(0);
}
#endif
