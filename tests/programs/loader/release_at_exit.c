// mtrace and leak checkers have libc release all that it holds. That walks the loader's lists.
// dlopen: library
// lanes: user
// glibc: all
#include "../loading.h"

void __libc_freeres(void);

int main(void) {
    load("liblibrary.so", RTLD_NOW | RTLD_GLOBAL);
    __libc_freeres();
    _exit(0);
}
