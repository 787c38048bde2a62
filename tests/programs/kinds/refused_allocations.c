// After its report, each call fails as it would without one.
// options: allocator_may_return_null=0,recover=1
// stdout: all failed
// stderr: calloc-overflow in thread T0: 9223372036854775807 * 4 does not | pvalloc-overflow
// stderr: invalid-aligned-alloc-alignment in thread T0: the alignment 24 | allocation-size-too-big
// stderr: invalid-posix-memalign-alignment in thread T0: the alignment 4
#include "../check.h"
#include <errno.h>
#include <malloc.h>

static size_t hide(size_t number) { return (size_t)opaque((void *)number); }

int main(void) {
    void *block = opaque(malloc(10));
    CHECK(!opaque(calloc(hide(SIZE_MAX / 2), 4)) && errno == ENOMEM);
    CHECK(!opaque(aligned_alloc(hide(24), 48)) && errno == EINVAL);
    CHECK(!opaque(pvalloc(hide(SIZE_MAX))) && errno == ENOMEM);
    CHECK(!opaque(realloc(block, hide(SIZE_MAX))));
    CHECK(posix_memalign(&block, hide(4), 8) == EINVAL);
    puts("all failed");
}
