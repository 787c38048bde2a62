// A pattern lets the accesses of a function or a library pass, with what libc does for it, and nobody else's.
// options: exact=1,strict=1,suppress=lenient_*,suppress=inlined,suppress=libcareless.so
// library: careless compiler=gcc
// link: careless
// flags: -fno-builtin
#include "scenario.h"
#ifdef LIBRARY
int look_beyond(char *block) { return AT(block, 32); }
void call_back(void (*callee)(void)) { callee(), opaque(NULL); }
#else
int look_beyond(char *block);
void call_back(void (*callee)(void));

NOINLINE static void lenient_reader(char *odd) {
    for (int at = 0; at < 40; at++) (void)AT(odd, at);
}
NOINLINE static void lenient_caller(char *odd) {
    char copy[40];
    int ends[2];
    CHECK(memcpy(copy, odd, 40) && copy[4] == 'e' && memcpy(copy + 1, copy, 8) && strnlen(odd, 6) >= 5);
    CHECK(!pipe(ends) && write(ends[1], odd, 40) == 40 && read(ends[0], copy, 40) == 40 && copy[4] == 'e');
}
static inline __attribute__((always_inline)) void inlined(char *block) { (void)AT(block, 32); }

BUG careless(void) { (void)AT(malloc(32), 32); }
BUG called_by_library(void) { call_back(careless); }
BUG lenient_parent(void) { careless(), opaque(NULL); }

int main(void) {
    char *odd = memcpy(malloc(5), "abcde", 5), *block = malloc(32);
    for (int turn = 0; turn < 2; turn++) lenient_reader(odd), lenient_caller(odd), look_beyond(block), inlined(block);
    EXPECT(1, SIGSEGV, called_by_library, "let it pass with MEMTAG_OPTIONS=suppress=careless\n");
    EXPECT(1, SIGSEGV, lenient_parent, ONLY("heap-buffer-overflow"));
}
#endif
