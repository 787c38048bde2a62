// A library that says what happens to it. Its copies get names and dependencies of their own.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>

static const char name[] = "NAME-OF-THIS-NODE";

__attribute__((constructor)) static void construct(void) { printf("+%s\n", name); }
__attribute__((destructor)) static void destroy(void) { printf("-%s\n", name); }
const char *who(void) { return name; }
const char *bound(void) { return who(); }

const char *next(void) {
    const char *(*function)(void) = dlsym(RTLD_NEXT, "who");
    return function ? function() : "nobody";
}
