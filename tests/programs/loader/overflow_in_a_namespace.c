// All namespaces share one tagged heap.
// dlopen: guest
// lanes: user
// stdout: freed at home
// report: heap-buffer-overflow | overflow_away
#include "../loading.h"

#ifdef LIBRARY
long copy_away(void) { return (long)strdup("allocated by another libc"); }
long overflow_away(void) { return poke(malloc(32), 32), 0; }
#else
int main(void) {
    void *away = must(dlmopen(LM_ID_NEWLM, "libguest.so", RTLD_NOW));
    free((void *)call(away, "copy_away"));
    dprintf(1, "freed at home\n");
    call(away, "overflow_away");
}
#endif
