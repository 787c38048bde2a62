// A program that brings its own malloc keeps it, for libc and for libraries too.
// glibc: all
// dlopen: user
#include "../loading.h"

#ifdef LIBRARY
static __thread char large[10000];
long allocate(void) { return poke(large, 0), (long)malloc(10); }
#else
static _Alignas(16) char pool[1 << 20];
static size_t used;

static int is_ours(const void *block) { return untagged(block) - untagged(pool) < sizeof pool; }
void *malloc(size_t size) {
    size_t *header = (size_t *)(pool + __atomic_fetch_add(&used, (size + 31) & ~15ul, __ATOMIC_RELAXED));
    *header = size;
    return header + 2;
}
void free(void *block) { CHECK(!block || is_ours(block)); }
void *calloc(size_t count, size_t size) { return opaque(malloc(count * size)); }
void *realloc(void *old, size_t size) {
    size_t kept = old ? ((size_t *)opaque(old))[-2] : 0;
    return memcpy(malloc(size), old, kept < size ? kept : size);
}

static void *in_thread(void *library) { return CHECK(is_ours((void *)call(library, "allocate"))), NULL; }

int main(void) {
    char *text;
    CHECK(is_ours(strdup("text")) && asprintf(&text, "%500d", 1) == 500 && is_ours(text));
    CHECK(is_ours(reallocarray(text, 100, 10)) && is_ours(fopen("/dev/null", "r")) && is_ours(realpath(".", NULL)));
    void *library = load("libuser.so", RTLD_LAZY);
    join(start_thread(in_thread, library));
    CHECK(!dlclose(library) && !dlopen("libnone.so", RTLD_NOW) && dlerror());
}
#endif
