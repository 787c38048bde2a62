// A global is named with its library, static or not. Tags are drawn at start-up, so the whole program is repeated.
// optimise: 0 2
// lanes: user
// dlopen: tables
// env: MEMTAG_SYMBOLIZER=
// repeat: 15
#include "scenario.h"
#include <dlfcn.h>

static char first[64], second[64], third[64];

BUG after(void) { opaque(first), opaque(third), AT(second, 64) = 1; }
BUG before(void) { (void)AT(second, -1); }
BUG far(void) { __asm__ volatile("strb wzr, [%0, #100]" : : "r"(second)); }
BUG in_library(void) {
    char *(*table)(void) = (char *(*)(void))dlsym(dlopen("libtables.so", RTLD_NOW), "private_table");
    // The library was found by a path that the report must not depend on.
    CHECK(chdir("/") == 0);
    AT(table(), 80) = 1;
}

#define OVERFLOW ONLY("global-buffer-overflow")
int main(void) {
    EXPECT(1, SIGSEGV, after, OVERFLOW, "0 bytes after the 64-byte global variable 'second'");
    EXPECT(1, SIGSEGV, before, OVERFLOW, "1 bytes before the 64-byte global variable 'second'");
    EXPECT(1, SIGSEGV, in_library, OVERFLOW, "0 bytes after the 80-byte global variable 'hidden'", "libtables.so");
    if (run(far)) CHECK(count("36 bytes after the 64-byte global variable 'second'") && !count("Possible cause"));
}
