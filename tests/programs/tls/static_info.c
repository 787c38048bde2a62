// The sanitizers' runtimes look this function up, and crash without it.
// lanes: user
#include "../loading.h"

static __thread _Alignas(256) char large[100000];

int main(void) {
    void (*describe)(size_t *, size_t *) = must(dlsym(RTLD_NEXT, "_dl_get_tls_static_info"));
    size_t size, alignment, end = untagged(large + sizeof large) - untagged(__builtin_thread_pointer());
    describe(&size, &alignment);
    CHECK(alignment == 256 && end < size && size < end + 16384);
}
