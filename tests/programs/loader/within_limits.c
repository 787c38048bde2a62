// A small program runs in little address space, with an unlimited stack, and with all its memory locked under the
// usual limit. It starts itself again under each set of limits.
// lanes: vm-4k vm-16k
// ways: interpreter
// modes: marks
#include "../loading.h"
#include <sys/mman.h>
#include <sys/resource.h>

#define MIB (1L << 20)

static void limit(int resource, rlim_t bytes) { CHECK(!setrlimit(resource, &(struct rlimit){bytes, RLIM_INFINITY})); }
static void nothing(void) {}
static void use_stack(long bytes) { descend(bytes / 160, nothing); }

static void *allocate(void *unused) {
    for (size_t size = 16; size <= 4096; size *= 2) poke(must(malloc(size)), 0);
    return NULL;
}

// Neither the stack nor `vfork`, after which it is cleaned, may use up what the heap needs.
static void in_little_space(void) {
    if (!vfork()) _exit(0);
    allocate(NULL);
    poke(must(malloc(40 * MIB)), 0);
    use_stack(MIB);
}

static void with_locked_memory(void) {
    CHECK(!setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){8 * MIB, 8 * MIB}) && (getuid() || !setuid(1000)));
    CHECK(!mlockall(MCL_CURRENT | MCL_FUTURE));
    allocate(NULL);
    pthread_attr_t small;
    pthread_t thread;
    CHECK(!pthread_attr_init(&small) && !pthread_attr_setstacksize(&small, 256 << 10));
    for (int round = 0; round < 3; round++) CHECK(!pthread_create(&thread, &small, allocate, NULL)), join(thread);
}

static void deep(void) { use_stack(20 * MIB); }
static void with_a_raised_limit(void) { limit(RLIMIT_STACK, 64 * MIB), deep(); }

static const struct {
    void (*work)(void);
    rlim_t stack, space;
} RUNS[] = {
    {in_little_space, 8 * MIB, 52 * MIB},
    {in_little_space, RLIM_INFINITY, 52 * MIB},
    {with_locked_memory, 8 * MIB, RLIM_INFINITY},
    {with_locked_memory, RLIM_INFINITY, RLIM_INFINITY},
    {deep, RLIM_INFINITY, RLIM_INFINITY},
    {with_a_raised_limit, 8 * MIB, RLIM_INFINITY},
};
static int run;

static void start_again(void) {
    limit(RLIMIT_STACK, RUNS[run].stack), limit(RLIMIT_AS, RUNS[run].space);
    CHECK(!execl((char *)getauxval(AT_EXECFN), "again", (char[]){'0' + run, 0}, NULL));
}

int main(int count, char **arguments) {
    if (count > 1) return RUNS[atoi(arguments[1])].work(), 0;
    for (; run < sizeof RUNS / sizeof *RUNS; run++) SHOW(run), CHECK(!status_of(start_again));
}
