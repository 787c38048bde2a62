// A user can link a setuid program into a folder of their own, so $ORIGIN is not to be trusted there.
// setuid:
// library: library file=beside/liblibrary.so
// flags: -Wl,-rpath,$ORIGIN/beside
#include "../check.h"
#include <dlfcn.h>
int main(void) {
    CHECK(!dlopen("liblibrary.so", RTLD_NOW) && !dlopen("$ORIGIN/beside/liblibrary.so", RTLD_NOW));
    CHECK(dlopen("./beside/liblibrary.so", RTLD_NOW));
}
