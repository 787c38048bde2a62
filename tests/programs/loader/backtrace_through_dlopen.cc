// Unwinding passes through the loader's own frames, from a library's constructor to the caller of `dlopen`.
// dlopen: tracing
// lanes: user
// oracle: glibc
#include <execinfo.h>

#ifdef LIBRARY
void *frames[64];
int frames_seen = backtrace(frames, 64);
#else
#include "../check.h"
#include <dlfcn.h>

NOINLINE static bool sees_caller() {
    void *library = dlopen("libtracing.so", RTLD_NOW);
    CHECK(library);
    int found = 0, count = *(int *)dlsym(library, "frames_seen");
    for (void **frame = (void **)dlsym(library, "frames"); count--; frame++) found |= *frame == __builtin_return_address(0);
    return found;
}

int main() { CHECK(sees_caller()); }
#endif
