// A call through a TLS descriptor changes no register but x0 and x30, on a thread's first access too.
// compiler: gcc
// modes: sync
// link: linked
// library: linked source=registers -DVARIABLE=linked -DSIZE=8
// library: small source=registers -DVARIABLE=small -DSIZE=8
// library: large source=registers -DVARIABLE=large -DSIZE=100000
// library: absent source=registers -DVARIABLE=absent
#include "../loading.h"

// x0 to x31, then q0 to q31.
typedef uint64_t Registers[32 + 64];

static void *probe(void *library) {
    char *(*access)(Registers, Registers) = must(dlsym(library, "access_variable"));
    for (int round = 0; round < 2; round++) {
        Registers before, after;
        for (int at = 0; at < 96; at++) before[at] = after[at] = 0x0123456789abcdef * (at + 1);
        char *variable = access(before, after);
        CHECK(!memcmp(before, after, sizeof before));
        SHOW(variable ? *variable : -1);
    }
    return NULL;
}

int main(void) {
    const char *names[] = {"liblinked.so", "libsmall.so", "liblarge.so", "libabsent.so"};
    for (int at = 0; at < 4; at++) {
        void *library = load(names[at], RTLD_LAZY);
        probe(library);
        join(start_thread(probe, library));
    }
}
