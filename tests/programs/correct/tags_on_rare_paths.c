// A local gets its tag only on the paths that use it. On every path, none is left behind.
// lanes: user
#include "../check.h"

struct pair { long first, second; };
static const void *volatile escaped;

NOINLINE static long escape(long *field) { return escaped = field, ++*field; }

// With a computed goto, clang marks no scopes.
NOINLINE static long interpret(const char *code) {
    static const void *const steps[] = {&&end, &&small, &&large};
    struct pair pair;
    long sum = 0, table[40];
    goto *steps[*code++ - '0'];
small:
    pair.second = sum, sum += escape(&pair.second);
    goto *steps[*code++ - '0'];
large:
    table[39] = sum, sum += escape(&table[39]);
    goto *steps[*code++ - '0'];
end:
    return sum;
}

NOINLINE static long choose(int way) {
    if (way == 0) return 0;
    if (way & 1) { long one = 1; return escape(&one); }
    struct pair pair;
    if (way == 2) return 1;
    pair.second = 2;
    return escape(&pair.second);
}

// It reads the tags, since a fault on a stale one would be mended unnoticed.
NOINLINE static int has_tags_below(void) {
    uintptr_t sp, tagged;
    __asm__ volatile("mov %0, sp" : "=r"(sp));
    for (uintptr_t at = sp - 2048; at < sp; at += 16) {
        __asm__ volatile(".arch_extension memtag\n ldg %0, [%1]" : "=r"(tagged) : "r"(at), "0"(at));
        if (tagged != at) return 1;
    }
    return 0;
}

int main(void) {
    const char *programs[] = {"0", "110", "20", "1210"};
    const long sums[] = {0, 3, 1, 7}, chosen[] = {0, 2, 1, 2, 3};
    for (int at = 0; at < 4; at++) CHECK(interpret(opaque(programs[at])) == sums[at] && !has_tags_below());
    for (long way = 0; way < 5; way++) CHECK(choose((long)opaque((void *)way)) == chosen[way] && !has_tags_below());
}
