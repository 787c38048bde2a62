// The program runs without an auditor that cannot be had, and the user is told what an auditor will not get.
// library: mute
// library: future
// library: tracer
// env: LD_AUDIT=libabsent.so:{folder}/libmute.so:{folder}/libfuture.so:{folder}/libtracer.so
// lanes: user
// stdout: preinit
// stderr: libabsent.so: not found | libmute.so: undefined symbol: la_version | libfuture.so: needs version 3
// stderr: libtracer.so: la_aarch64_gnu_pltenter is not supported
#include <stdio.h>

#if defined LIBRARY_future
unsigned la_version(unsigned version) { return 3; }
#elif defined LIBRARY_tracer
unsigned la_version(unsigned version) { return version; }
void la_preinit(void *cookie) { dprintf(1, "preinit\n"); }
void la_aarch64_gnu_pltenter(void) {}
#elif !defined LIBRARY
int main(void) {}
#endif
