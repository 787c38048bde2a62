// Constructors run in glibc's order where a library needs the program, and where libraries need each other.
// library: program -Wl,-soname,program.so
// library: base -Wl,--no-as-needed -lprogram
// library: user -Wl,--no-as-needed -lbase
// library: first_draft file=libfirst.so
// library: third -Wl,--no-as-needed -lfirst
// library: second -Wl,--no-as-needed -lthird
// library: aside -Wl,--no-as-needed -lfirst
// library: first -Wl,--no-as-needed -lsecond -laside
// flags: -Wl,-soname,program.so,--no-as-needed,--allow-shlib-undefined -luser -lbase
// compiler: gcc
// glibc: debian13
#include "../loading.h"

#ifdef LIBRARY
static const char *own_name(void) {
    Dl_info info;
    return dladdr(own_name, &info) ? basename(info.dli_fname) : "?";
}
__attribute__((constructor)) static void construct(void) { printf("construct %s\n", own_name()); }
__attribute__((destructor)) static void destroy(void) { printf("destroy %s\n", own_name()); }
#else
int main(void) { return dlclose(load("libfirst.so", RTLD_NOW)); }
#endif
