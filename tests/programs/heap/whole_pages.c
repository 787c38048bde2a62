// A block that is asked for as whole, aligned pages is the program's to manage: it has no tag for the kernel to lose.
// modes: sync off
// lanes: user vm-16k
#include "heap.h"

static char *guarded;
static long guarded_size;
static volatile int writes;

// Both ways of comparing work: with the pointer as it is, and stripped as the kernel's rules ask.
static void on_write(int signal, siginfo_t *info, void *context) {
    (void)signal, (void)context;
    char *place = info->si_addr;
    CHECK(place >= guarded && place < guarded + guarded_size && address_of(place) - address_of(guarded) == 100);
    CHECK(!mprotect(guarded, guarded_size, PROT_READ | PROT_WRITE));
    writes++;
}

static void check_write_barrier(char *block, long size) {
    guarded = block, guarded_size = size, writes = 0;
    CHECK(!mprotect(block, size, PROT_READ));
    poke(block, 100);
    CHECK(writes == 1 && !mprotect(block, size, PROT_NONE));
    put(block);
}

static void check_raw_calls(long size) {
    char *block = memset(get_aligned(PAGE, size), 'a', size);
    CHECK(!syscall(SYS_madvise, block, size, MADV_DONTNEED) && holds_only(block, size, 0));
    CHECK(syscall(SYS_mmap, block, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == (long)block);
    CHECK(holds_only(block = resize(block, 2 * size + 1), size, 0));
    put(memset(block, 'b', 2 * size + 1));
}

static void check_guards(long size) {
    char *block = get_aligned(PAGE, size);
    CHECK(is_fenced(block, size) && faults(block, -PAGE) && faults(block, size + PAGE - 1));
    put(block), get_aligned(PAGE, size);
    CHECK(faults(block, 0) && faults(block, size - 1));
}

int main(void) {
    void *aligned;
    CHECK(!sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = on_write, .sa_flags = SA_SIGINFO}, NULL));
    CHECK(!posix_memalign(&aligned, 16 * PAGE, 3 * PAGE));
    check_write_barrier(aligned, 3 * PAGE), check_write_barrier(opaque(aligned_alloc(PAGE, PAGE)), PAGE);
    check_write_barrier(opaque(valloc(MIB)), MIB), check_write_barrier(opaque(pvalloc(1)), PAGE);
    CHECK(signal(SIGSEGV, SIG_DFL) != SIG_ERR);
    check_raw_calls(PAGE), check_raw_calls(MIB);
    if (!tag_of(get(1))) return 0;

    char *block = get_aligned(PAGE, PAGE);
    CHECK_REPORT(SIGSEGV, "heap-buffer-overflow", named(PAGE), poke(block, PAGE));
    CHECK_REPORT(SIGSEGV, "heap-buffer-overflow", named(PAGE), poke(block, -1));
    CHECK_REPORT(SIGSEGV, "heap-use-after-free", named(PAGE), put(block), get_aligned(PAGE, PAGE), poke(block, 0));
    CHECK_REPORT(SIGABRT, "double-free", named(PAGE), put(block), put(block));
    check_guards(PAGE), check_guards(5 * PAGE), check_guards(MIB);
}
