// The first definition wins, weak or not, in either kind of hash table, unless an object binds to itself.
// flags: -rdynamic -Wl,--hash-style=sysv
// link: sysv gnu symbolic
// library: sysv -Wl,--hash-style=sysv
// library: gnu -Wl,--hash-style=gnu
// library: symbolic -Wl,--hash-style=both,-Bsymbolic,--defsym,absolute=0x1234
#include "../loading.h"

extern long weak_first, everywhere, guarded, absent __attribute__((weak));
long from_sysv(void), from_gnu(void), from_symbolic(void);

#if defined LIBRARY_sysv
__attribute__((weak)) long weak_first = 1;
long everywhere = 1, a_name_that_is_long_enough_to_fold_the_hash = 11, größe = 12;
// It has the same GNU hash as `bA`.
long ab = 13;
long from_sysv(void) { return everywhere; }
#elif defined LIBRARY_gnu
long weak_first = 2, everywhere = 2, bA = 14, länge = 15;
__attribute__((visibility("protected"))) long guarded = 2;
long from_gnu(void) { return weak_first * 100 + everywhere * 10 + *(long *)opaque(&guarded); }
#elif defined LIBRARY_symbolic
long everywhere = 3;
long from_symbolic(void) { return everywhere; }
#else
long everywhere = 9, guarded = 9;
static long read_variable(const char *name) { return *(long *)must(dlsym(RTLD_DEFAULT, name)); }

int main(void) {
    CHECK(from_sysv() == 9 && from_gnu() == 192 && from_symbolic() == 3 && !opaque(&absent));
    CHECK(read_variable("a_name_that_is_long_enough_to_fold_the_hash") == 11 && read_variable("größe") == 12);
    CHECK(read_variable("ab") == 13 && read_variable("bA") == 14 && read_variable("länge") == 15);
    CHECK(dlsym(RTLD_DEFAULT, "absolute") == (void *)0x1234 && !dlsym(RTLD_DEFAULT, "absent"));
    Dl_info info;
    CHECK(dladdr(dlsym(RTLD_DEFAULT, "from_sysv"), &info) && !strcmp(info.dli_sname, "from_sysv"));
}
#endif
