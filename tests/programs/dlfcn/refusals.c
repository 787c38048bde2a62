// The program's own file cannot be opened. From glibc 2.41 on, nor can a library that needs an executable stack.
// library: trampolines source=library -Wl,-z,execstack
// glibc: debian12 debian13
#include "../loading.h"

int main(int count, char **arguments) {
    CHECK(!dlopen(arguments[0], RTLD_LAZY) && error_has("cannot dynamically load"));
    SHOW(dlopen("libtrampolines.so", RTLD_NOW) != NULL);
    SHOW(strstr(or_null(dlerror()), "cannot enable executable stack as shared object requires") != NULL);
}
