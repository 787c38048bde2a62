// Helpers for the heap's tests.
#pragma once
#define _GNU_SOURCE 1
#include "../check.h"
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define KIB 1024L
#define MIB (1024 * KIB)
#define PAGE ((long)getpagesize())
#define COUNT(array) (long)(sizeof(array) / sizeof *(array))

// The limits that docs/heap.md states.
#define LARGEST_TAGGED (16 * MIB)
#define LARGEST_ALWAYS_RETIRED (64 * KIB)

// The optimiser knows these functions, and would drop the calls or assume their results.
static inline char *get(size_t size) {
    char *block = opaque(malloc(size));
    CHECK(block);
    return block;
}
static inline char *get_aligned(size_t alignment, size_t size) {
    char *block = opaque(memalign(alignment, size));
    CHECK(block && (uintptr_t)block % alignment == 0);
    return block;
}
static inline char *resize(char *old, size_t size) {
    char *block = opaque(realloc(opaque(old), size));
    CHECK(block);
    return block;
}
static inline void put(const void *block) { free(opaque(block)); }

static inline int is_untagged(long alignment, long size) {
    return size > LARGEST_TAGGED || (alignment >= PAGE && size && size % PAGE == 0);
}

static inline uintptr_t address_of(const void *pointer) { return (uintptr_t)opaque(pointer) << 8 >> 8; }
static inline unsigned padding_of(const void *pointer) { return (uintptr_t)opaque(pointer) >> 60; }
static inline long rounded(long size) { return (size + 15) & -16; }
static inline uint32_t next(uint64_t *state) { return (*state = *state * 6364136223846793005 + 1442695040888963407) >> 32; }

static inline int holds_only(const char *block, long size, char byte) {
    return !size || (*opaque(block) == byte && !memcmp(opaque(block), opaque(block + 1), size - 1));
}

// Steps over the load in `faults`, and tells it so. Any other fault is fatal.
static inline void on_probe_fault(int number, siginfo_t *info, void *context) {
    (void)info;
    mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
    const uint32_t probe = 0x3940013f; // ldrb wzr, [x9]
    if (*(uint32_t *)machine->pc != probe) abort();
    machine->regs[9] = number, machine->pc += 4;
}

// Whether reading this byte faults. The handler goes straight to the kernel, since a report for each would be slow.
static inline int faults(const void *base, long offset) {
    static int installed;
    if (!__atomic_load_n(&installed, __ATOMIC_ACQUIRE)) {
        long action[4] = {(long)on_probe_fault, SA_SIGINFO};
        CHECK(!syscall(SYS_rt_sigaction, SIGSEGV, action, NULL, 8));
        __atomic_store_n(&installed, 1, __ATOMIC_RELEASE);
    }
    register uintptr_t place __asm__("x9") = (uintptr_t)base + offset;
    __asm__ volatile("ldrb wzr, [x9]" : "+r"(place) : : "memory");
    return place == SIGSEGV;
}

// Whether a block can be used up to its last byte, and not one granule further in either direction.
static inline int is_fenced(const char *block, long size) {
    return faults(block, -1) && faults(block, rounded(size)) && (!size || (!faults(block, 0) && !faults(block, size - 1)));
}

// Checks that the statements, run in a child, die by `signal` with a report that holds both texts.
#define CHECK_REPORT(signal, kind, detail, ...) \
    do { \
        int ends[2]; \
        CHECK(!pipe(ends)); \
        if (!fork()) { \
            dup2(ends[1], 2); \
            __VA_ARGS__; \
            _exit(0); \
        } \
        CHECK(child_reports(ends, signal, kind, detail)); \
    } while (0)

static inline int child_reports(int ends[2], int signal, const char *kind, const char *detail) {
    static char text[32 * KIB];
    long length = 0;
    int status;
    close(ends[1]);
    for (long got; (got = read(ends[0], text + length, sizeof text - 1 - length)) > 0;) length += got;
    text[length] = 0, close(ends[0]), wait(&status);
    char heading[120];
    snprintf(heading, sizeof heading, ": %s on ", kind);
    if (WIFSIGNALED(status) && WTERMSIG(status) == signal && strstr(text, heading) && strstr(text, detail)) return 1;
    fprintf(stderr, "wanted %s with \"%s\", but got status %#x and:\n%s", kind, detail, status, text);
    return 0;
}

// How a report names a block of this size.
static inline const char *named(long size) {
    static char text[32];
    snprintf(text, sizeof text, " %ld-byte", size);
    return text;
}

// This process's resident memory, in bytes.
static inline long resident(void) {
    long kib;
    FILE *file = fopen("/proc/self/smaps_rollup", "r");
    CHECK(file && fscanf(file, "%*[^\n] Rss: %ld", &kib) == 1);
    fclose(file);
    return kib * KIB;
}
