// Shows which copy of libplace.so a loader finds. It is that library (PLACE), a library that needs it (MIDDLE), and a
// program that needs one of the two (CALL) or opens what its argument names.
#include <dlfcn.h>
#include <stdio.h>
const char *place(void), *middle(void);

#if defined PLACE
const char *place(void) { return PLACE; }
void *open_from_here(const char *name) {
    void *volatile library = dlopen(name, RTLD_NOW);
    return library;
}
#elif defined MIDDLE
const char *middle(void) { return place(); }
#elif defined CALL
int main(void) { puts(CALL()); }
#else
int main(int count, char **arguments) {
    void *library = dlopen(arguments[1], RTLD_NOW);
    // A second name is opened by the first library.
    if (library && count > 2) library = ((void *(*)(const char *))dlsym(library, "open_from_here"))(arguments[2]);
    puts(library ? ((const char *(*)(void))dlsym(library, "place"))() : "not opened");
}
#endif
