// Each heap bug gets its own kind and block in every run, whichever tags its neighbours drew.
// optimise: 0 2
// lanes: user
// timeout: 240
// env: MEMTAG_SYMBOLIZER=
#include "scenario.h"
#include <pthread.h>
#include <sys/mman.h>

// A block among live and freed ones of its size.
static char *crowded(size_t size) {
    char *blocks[64];
    for (int index = 0; index < 64; index++) blocks[index] = opaque(malloc(size));
    for (int index = 0; index < 64; index += 2) free(blocks[index]);
    return blocks[31];
}
static char *freed(size_t size) {
    char *block = crowded(size);
    free(opaque(block));
    return block;
}

BUG after(void) { AT(crowded(48), 48) = 1; }
BUG before(void) { (void)AT(crowded(48), -1); }
BUG empty(void) { AT(crowded(0), 0) = 1; }
BUG straddling(void) { __asm__ volatile("ldr x9, [%0]" : : "r"(crowded(48) + 44) : "x9"); }
BUG far_by_index(void) { __asm__ volatile("strb wzr, [%0, %1]" : : "r"(crowded(48)), "r"(500L)); }
BUG in_memcpy(void) { opaque(memcpy(crowded(48), report, HIDDEN(120))); }
BUG from_memcpy(void) { memcpy(opaque(report), crowded(48), HIDDEN(64)); }
BUG in_memset(void) { memset(crowded(48), 0, HIDDEN(3000)); }
BUG in_strlen(void) { (void)HIDDEN(strlen(opaque(memset(crowded(48), 'x', 48)))); }
BUG stale(void) { (void)AT(freed(64), 63); }
BUG stale_in_memcpy(void) { memcpy(crowded(64), freed(64), HIDDEN(64)); }
BUG stale_and_large(void) { AT(freed(1 << 20), 5000) = 1; }
BUG after_huge(void) { AT(malloc(32 << 20), 32 << 20) = 1; }
BUG long_forgotten(void) {
    char *block = opaque(malloc(1 << 20));
    free(opaque(block));
    for (int index = 0; index < 2000; index++) free(opaque(malloc(17 << 20)));
    AT(block, 0) = 1;
}
BUG tag_masked_off(void) { AT((char *)((uintptr_t)crowded(48) << 8 >> 8), 0) = 1; }
static void *start(void *unused) { return after(), unused; }
BUG in_thread(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, start, NULL), pthread_join(thread, NULL);
}
BUG protected_on_purpose(void) {
    char *page = aligned_alloc(65536, 65536);
    mprotect(page, 65536, PROT_NONE), AT(page, 8) = 1;
}
BUG free_of_global(void) { free(opaque(report)); }
BUG free_of_local(void) {
    char local[16];
    free(opaque(local));
}

#define OVERFLOW ONLY("heap-buffer-overflow")
int main(void) {
    EXPECT(RUNS, SIGSEGV, after, OVERFLOW, "WRITE of size 1", "0 bytes after a 48-byte heap block", "thread T0");
    EXPECT(RUNS, SIGSEGV, before, OVERFLOW, "READ of size 1", "1 bytes before a 48-byte heap block");
    EXPECT(RUNS, SIGSEGV, empty, OVERFLOW, "0 bytes after a 0-byte heap block");
    EXPECT(RUNS, SIGSEGV, straddling, OVERFLOW, "READ of size 8", "c tags", "0 bytes after a 48-byte heap block");
    EXPECT(RUNS, SIGSEGV, in_memcpy, OVERFLOW, "WRITE", "after a 48-byte heap block", " in mem", " in in_memcpy ");
    EXPECT(RUNS, SIGSEGV, stale, ONLY("heap-use-after-free"), "63 bytes inside of a freed 64-byte heap block");
    EXPECT(RUNS, SIGSEGV, stale_in_memcpy, ONLY("heap-use-after-free"), "READ", "a freed 64-byte heap block");
    EXPECT(5, SIGSEGV, from_memcpy, OVERFLOW, "READ", "after a 48-byte heap block");
    EXPECT(5, SIGSEGV, in_memset, OVERFLOW, "WRITE", "after a 48-byte heap block", " in memset ");
    EXPECT(5, SIGSEGV, in_strlen, OVERFLOW, "READ", "0 bytes after a 48-byte heap block", " in strlen ");
    EXPECT(2, SIGSEGV, stale_and_large, ONLY("heap-use-after-free"), "5000 bytes inside of a freed 1048576-byte");
    EXPECT(1, SIGSEGV, after_huge, OVERFLOW, "0 bytes after a 33554432-byte heap block");
    EXPECT(1, SIGSEGV, long_forgotten, "Possible cause 1: heap-use-after-free", "too long ago", "inaccessible page");
    EXPECT(1, SIGSEGV, in_thread, OVERFLOW, "in thread T1", " in start ");
    EXPECT(1, SIGSEGV, tag_masked_off, "ld-memtag: tag-mismatch on", "lost its tag");
    EXPECT(1, SIGSEGV, protected_on_purpose, "ERROR: ld-memtag: SEGV on", "!heap-");
    EXPECT(1, SIGABRT, free_of_global, "bad-free", "inside of the 65536-byte global variable 'report'");
    EXPECT(1, SIGABRT, free_of_local, "bad-free", "in the stack of thread T0");

    // A jump lands on a block with the pointer's tag one time in 15, where no tool could notice it.
    for (int runs = 0; runs < RUNS; runs++)
        if (run(far_by_index)) CHECK(count("452 bytes after a 48-byte heap block") && !count("Possible cause"));
}
