// Opening a library with stack tagging fails, and the program goes on.
// lanes: no-mte
// compiler: clang
// library: library compiler=memtag
#include "../check.h"
#include <dlfcn.h>
int main(void) { CHECK(!dlopen("liblibrary.so", RTLD_NOW) && strstr(dlerror(), "no MTE")); }
