// With strict, a block must be freed by the kind of function that allocated it, with its true size and alignment.
// compiler: clang gcc
// flags: -std=c++17 -fsized-deallocation
// options: strict=1
// lanes: user
// modes: sync off
#include "heap.h"
#include <initializer_list>
#include <new>

struct Shape { int kind; };
struct Polygon : Shape { long corners[8]; };
struct alignas(64) Line { char bytes[64]; };
constexpr std::align_val_t wide{64};

#define CHECK_FAMILIES(families, ...) CHECK_REPORT(SIGABRT, "alloc-dealloc-mismatch (" families ")", "heap block", __VA_ARGS__)
#define CHECK_TYPES(detail, ...) CHECK_REPORT(SIGABRT, "new-delete-type-mismatch", detail, __VA_ARGS__)

// The first round meets empty queues, and later ones the quick paths.
static void use_every_pair(size_t size) {
    for (int round = 0; round < 3; round++) {
        operator delete(opaque(operator new(size))), operator delete[](opaque(operator new[](size)));
        operator delete(opaque(operator new(size)), size), operator delete[](opaque(operator new[](size)), size);
        operator delete(opaque(operator new(size, wide)), wide), operator delete[](opaque(operator new[](size, wide)), wide);
        operator delete(opaque(operator new(size, wide)), size, wide);
        operator delete[](opaque(operator new[](size, wide)), size, wide);
        operator delete(opaque(operator new(size, std::nothrow)), size);
        operator delete[](opaque(operator new[](size, std::nothrow)), std::nothrow);
        operator delete(opaque(operator new(size, wide, std::nothrow)), wide, std::nothrow);
        operator delete[](opaque(operator new[](size, wide, std::nothrow)), size, wide);
    }
    operator delete(opaque(nullptr), size);
}

static const size_t too_much = (size_t)1 << 50;
static int handled;

static void run_out_of_memory() {
    CHECK(!opaque(operator new(too_much, std::nothrow)) && !opaque(operator new[](too_much, wide, std::nothrow)));
    std::set_new_handler([] { if (++handled == 3) std::set_new_handler(nullptr); });
    try { opaque(operator new[](too_much)), abort(); } catch (const std::bad_alloc &) {}
    std::set_new_handler([] { throw handled; });
    try { opaque(operator new(too_much, wide)), abort(); } catch (int count) { CHECK(count == 3); }
}

int main() {
    for (long size : {0L, 1L, 24L, 5000L, MIB}) use_every_pair(size);
    run_out_of_memory();
    CHECK_FAMILIES("operator new [] vs operator delete", delete (int *)opaque(new int[4]));
    CHECK_FAMILIES("operator new vs operator delete []", delete[] (int *)opaque(new int));
    CHECK_FAMILIES("operator new vs free", put(new long));
    CHECK_FAMILIES("operator new [] vs free", resize(new char[24], 20));
    CHECK_FAMILIES("operator new [] vs free", put(new (std::nothrow) char[MIB]));
    CHECK_FAMILIES("malloc vs operator delete", delete get(1));
    CHECK_FAMILIES("malloc vs operator delete []", delete[] opaque(strdup("text")));
    CHECK_TYPES("allocated type:   72 bytes;\n  size of the deallocated type: 4 bytes.", delete (Shape *)opaque(new Polygon));
    CHECK_TYPES("allocated type:   64 bytes;\n  alignment of the deallocated type: default", operator delete(opaque(new Line)));
}
