// A function is looked up when first called, with every argument intact. One that is never called may be missing.
// compiler: memtag gcc
// link: callee
// flags: -Wl,-z,lazy,--allow-shlib-undefined
// library: callee -Wl,-z,lazy
// library: lazy -Wl,-z,lazy
// library: now -Wl,-z,now
// stderr: undefined symbol: nowhere
#include "../loading.h"
#include <errno.h>

typedef long Pair __attribute__((vector_size(16)));
struct result {
    long integers, vectors, error;
};
#define EIGHT(type, name) \
    type name##0, type name##1, type name##2, type name##3, type name##4, type name##5, type name##6, type name##7
#define DIGITS(v) (v##0 | v##1 << 4 | v##2 << 8 | v##3 << 12 | v##4 << 16 | v##5 << 20 | v##6 << 24 | v##7 << 28)
struct result combine(EIGHT(long, x), EIGHT(Pair, q), long on_stack);

#ifdef LIBRARY
void nowhere(void);
void call_missing(void) { nowhere(); }
struct result combine(EIGHT(long, x), EIGHT(Pair, q), long on_stack) {
    Pair both = DIGITS(q);
    return (struct result){DIGITS(x) | on_stack << 32, both[0] << 32 | both[1], errno};
}
#else
void call_missing(void);

int main(void) {
    errno = 77;
    struct result result = combine(1, 2, 3, 4, 5, 6, 7, 8, (Pair){8, 1}, (Pair){7, 2}, (Pair){6, 3}, (Pair){5, 4},
                                   (Pair){4, 5}, (Pair){3, 6}, (Pair){2, 7}, (Pair){1, 8}, 9);
    CHECK(result.integers == 0x987654321 && result.vectors == 0x1234567887654321 && result.error == 77);
    CHECK(!dlopen("libnow.so", RTLD_LAZY) && error_has("libnow.so: undefined symbol: nowhere"));
    CHECK(!dlopen("liblazy.so", RTLD_NOW) && error_has("liblazy.so: undefined symbol: nowhere"));
    CHECK(dlopen("liblazy.so", RTLD_LAZY));
    CHECK(WEXITSTATUS(status_of(call_missing)) == 127);
}
#endif
