// For each size, kind of object and kind of access: the access passes if it ends at the object's last byte, and faults
// with no effect if it ends at the next. "sizes.h" is generated, with a line `SIZE(n, "n - 1 characters")` for each size.
#include "check.h"
#include <alloca.h>
#include <malloc.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef uint8_t bytes16 __attribute__((vector_size(16)));
typedef uint8_t bytes32 __attribute__((vector_size(32)));
typedef struct { char bytes[3]; } bytes3;
typedef struct { char bytes[24]; } bytes24;
typedef struct { char bytes[100]; } bytes100;

#define TYPES(use) use(uint8_t) use(uint16_t) use(uint32_t) use(uint64_t) use(bytes16) use(bytes32) use(bytes3) use(bytes24) use(bytes100)
#define DEFINE(type)                                                                   \
    typedef struct __attribute__((packed, may_alias)) { type value; } loose_##type;    \
    type sink_##type;                                                                  \
    static void load_##type(char *at) { sink_##type = ((loose_##type *)at)->value; }   \
    static void store_##type(char *at) { memset(at, 0x55, sizeof(type)); }
TYPES(DEFINE)
static void load_volatile(char *at) { (void)*(volatile char *)at; }
static void store_volatile(char *at) { *(volatile char *)at = 0x55; }
static void load_atomic(char *at) { sink_uint16_t = __atomic_load_n((uint16_t *)at, __ATOMIC_ACQUIRE); }
static void add_atomic(char *at) { __atomic_fetch_add((uint32_t *)at, 0x55555555, __ATOMIC_SEQ_CST); }
static void swap_atomic(char *at) { __sync_val_compare_and_swap((uint64_t *)at, 0, -1); }
// These may share one probe. The first is inside the object, so it may take effect.
static void store_fields(char *at) { at[0] = 0, at[2] = 2, at[6] = 3; }

#define LIST(type) {"load " #type, load_##type, sizeof(type), 1, 0}, {"store " #type, store_##type, sizeof(type), 1, 1},
static const struct access {
    const char *name;
    void (*run)(char *at);
    long width, alignment, is_write;
} accesses[] = {
    TYPES(LIST)
    {"volatile load", load_volatile, 1, 1, 0},
    {"volatile store", store_volatile, 1, 1, 1},
    {"atomic load", load_atomic, 2, 2, 0},
    {"atomic add", add_atomic, 4, 4, 1},
    {"compare and swap", swap_atomic, 8, 8, 1},
    {"fields", store_fields, 7, 1, 1},
};

static jmp_buf recovery;
static long faults_seen, last_code;

static void on_fault(int number, siginfo_t *info, void *context) {
    (void)number, (void)context;
    last_code = info->si_code, faults_seen++;
    _longjmp(recovery, 1);
}

NOINLINE static int faults(const struct access *access, char *at) {
    if (_setjmp(recovery)) return 1;
    access->run(at);
    return 0;
}

NOINLINE static void try_object(const char *kind, const void *start, long size, int is_writable) {
    char *object = opaque(start), last_granule[16];
    // Without its padding, a pointer reaches the whole granule.
    char *last = (char *)((uintptr_t)(object + size - 1) << 4 >> 4 & -16);
    memcpy(last_granule, last, 16);
    for (const struct access *access = accesses; access < accesses + sizeof accesses / sizeof *accesses; access++) {
        if (access->is_write && !is_writable) continue;
        long inside = (size - access->width) & -access->alignment, beyond = inside + access->alignment;
        if (inside < 0) beyond = 0;
        const char *wrong = inside >= 0 && faults(access, object + inside) ? "faults inside" : NULL;
        char *watched = object + (beyond < size ? beyond : size - 1);
        if (is_writable) *watched = 0;
        if (!faults(access, object + beyond)) wrong = "passes beyond";
        // Further out, the probe may meet a missing page, or the same tag by chance. Then the access faults on its way,
        // perhaps after it has written to the padding, which `free` would report.
        int ends_in_next_granule = beyond + access->width <= size + 16;
        if (ends_in_next_granule && last_code != SEGV_MTESERR) wrong = "raises no tag fault beyond";
        if (is_writable && ends_in_next_granule && peek(watched, 0)) wrong = "has an effect beyond";
        if (is_writable && !ends_in_next_granule) memcpy(last, last_granule, 16);
        if (wrong) fprintf(stderr, "%s %s a %s of %ld bytes\n", access->name, wrong, kind, size), exit(1);
    }
    CHECK(faults(accesses, object - 1) && last_code == SEGV_MTESERR);
}

NOINLINE static void try_sized_at_run_time(long size) {
    char array[size];
    try_object("variable-length array", array, size, 1);
    try_object("block from alloca", alloca(size), size, 1);
    void *blocks[] = {malloc(size), calloc(size, 1), realloc(opaque(malloc(size + 3)), size), memalign(64, size)};
    for (int at = 0; at < 4; at++) try_object("heap block", blocks[at], size, 1), free(blocks[at]);
}

#define SIZE(n, text)                                  \
    char zeroed_##n[n];                                \
    static char initialised_##n[n] = {1};              \
    const char constant_##n[n] = {1};                  \
    NOINLINE static void try_size_##n(void) {          \
        char local[n];                                 \
        try_object("local", local, n, 1);              \
        try_object("global", zeroed_##n, n, 1);        \
        try_object("static", initialised_##n, n, 1);   \
        try_object("constant", constant_##n, n, 0);    \
        try_object("string literal", text, n, 0);      \
        try_sized_at_run_time(n);                      \
    }
#include "sizes.h"
#undef SIZE

int main(void) {
    // The handler goes straight to the kernel, since a report for each fault would be slow.
    long action[4] = {(long)on_fault, SA_SIGINFO | SA_NODEFER};
    CHECK(!syscall(SYS_rt_sigaction, SIGSEGV, action, NULL, 8));
#define SIZE(n, text) try_size_##n();
#include "sizes.h"
    printf("%ld faults\n", faults_seen);
}
