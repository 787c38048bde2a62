// The environment cannot steer a setuid program's loader, and does not reach its children's.
// setuid:
// library: intruder
// library: steered source=library file=steered/liblibrary.so
// link: library
// env: LD_PRELOAD={folder}/libintruder.so LD_LIBRARY_PATH={folder}/steered LD_DEBUG=all LD_TRACE_LOADED_OBJECTS=1
// env: GCONV_PATH=/tmp HARMLESS=kept
// options: off,no-such-item
// stdout: untouched
// lacks: intruded | steered | ld-memtag
#define _GNU_SOURCE 1
#include "../check.h"
#include <dlfcn.h>
#include <sys/auxv.h>

#ifdef LIBRARY_intruder
__attribute__((constructor)) static void intrude(void) { puts("intruded"); }
#else
extern char library_table[48];
int main(void) {
    Dl_info library;
    CHECK(getauxval(AT_SECURE) && dladdr(library_table, &library) && !strstr(library.dli_fname, "steered"));
    CHECK(tag_of(library_table) && tag_of(malloc(1)));
    CHECK(!getenv("LD_PRELOAD") && !getenv("LD_LIBRARY_PATH") && !getenv("MEMTAG_OPTIONS") && !getenv("GCONV_PATH"));
    CHECK(getenv("HARMLESS") && !secure_getenv("HARMLESS"));
    puts("untouched");
}
#endif
