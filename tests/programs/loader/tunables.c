// libc and the loader get the values in GLIBC_TUNABLES. The last one for a name counts.
// env: GLIBC_TUNABLES=glibc.pthread.stack_cache_size=1000000000:x=y:glibc.pthread.stack_cache_size=0x0:glibc.pthread.mutex_spin_count=9z:glibc.rtld.optional_static_tls=40000
// dlopen: large
// lanes: user
// glibc: debian12 debian13
// oracle: glibc
#include "../loading.h"

#ifdef LIBRARY
__attribute__((tls_model("initial-exec"))) __thread char large[30000] = {7};
long first_byte(void) { return large[0]; }
#else
#include <sys/mman.h>

static void *frame;
static void *note_frame(void *unused) { return frame = __builtin_frame_address(0); }

int main(void) {
    SHOW(call(load("liblarge.so", RTLD_NOW), "first_byte"));
    // With no cache, a thread's stack is unmapped when it is joined.
    join(start_thread(note_frame, NULL));
    CHECK(msync((void *)(untagged(frame) & -getpagesize()), 1, MS_ASYNC));
}
#endif
