// Without stack tagging, an exempt function runs on a CPU without MTE too. It stays exempt after a catch.
// flags: -fno-sanitize=memtag-stack
// lanes: user no-mte
#include "../check.h"

NOINLINE static void fail() { throw 1; }

[[clang::no_sanitize("address")]] static void read_beyond(const volatile char *block) {
    (void)block[16];
    try {
        fail();
    } catch (int) {
        (void)block[16];
    }
}

int main() { read_beyond(opaque(malloc(5))); }
