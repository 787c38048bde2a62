// Segments are placed as they ask, from 4K to 2M, with zeros after their contents.
// lanes: user vm-4k vm-16k
// modes: marks
// flags: -DALIGNMENT=65536
// library: 4k -DALIGNMENT=4096 -Wl,-z,max-page-size=4096
// library: 16k -DALIGNMENT=16384 -Wl,-z,max-page-size=16384,-z,separate-code compiler=gcc
// library: 64k -DALIGNMENT=65536
// library: 2m -DALIGNMENT=0x200000 -Wl,-z,max-page-size=0x200000 compiler=gcc
#include "../loading.h"

static _Alignas(ALIGNMENT) char aligned[100] = "aligned";
static char zeros[70000];

long check(void) {
    for (size_t at = 0; at < sizeof zeros; at++) CHECK(!peek(zeros, at));
    poke(zeros, sizeof zeros - 1);
    return untagged(aligned) % ALIGNMENT == 0 && !strcmp(opaque(aligned), "aligned");
}

#ifndef LIBRARY
int main(void) {
    // As the interpreter, it is the kernel or the emulator that places the program.
    CHECK(check() || getauxval(AT_BASE));
    const char *names[] = {"lib2m.so", "lib16k.so", "lib64k.so"};
    for (int at = 0; at < 3; at++) CHECK(call(load(names[at], RTLD_NOW), "check"));
    if (getpagesize() == 4096) CHECK(call(load("lib4k.so", RTLD_NOW), "check"));
    else CHECK(!dlopen("lib4k.so", RTLD_NOW) && error_has("aligned"));
}
#endif
