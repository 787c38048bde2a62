// A report comes first and whole, and then the program's own handling goes on as it would have.
// env: MEMTAG_SYMBOLIZER=
#include "scenario.h"
#include <pthread.h>
#include <setjmp.h>
#include <sys/auxv.h>
#include <sys/mman.h>

static sigjmp_buf target;
static stack_t alternate;
static pthread_barrier_t barrier;

BUG overflow(void) { AT(malloc(32), 32) = 1; }

static void complain(int signal, siginfo_t *info, void *context) {
    stack_t now;
    sigaltstack(NULL, &now);
    int is_right = signal == SIGSEGV && info->si_code == SEGV_MTESERR && context && !tag_of(info->si_addr);
    if (is_right && now.ss_flags == SS_ONSTACK) (void)!write(2, "handled\n", 8);
    _exit(0);
}
// The kernel's frame and 1 KiB fit, with a guard below.
BUG on_small_stack(void) {
    char *pages = mmap(NULL, 2 << 16, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mprotect(pages, 1 << 16, PROT_NONE);
    size_t least = getauxval(AT_MINSIGSTKSZ);
    alternate = (stack_t){.ss_sp = pages + (1 << 16), .ss_size = (least > 5120 ? least : 5120) + 1024};
    CHECK(!sigaltstack(&alternate, NULL));
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = complain, .sa_flags = SA_SIGINFO | SA_ONSTACK}, NULL);
    overflow();
}

static void leave(int signal) { siglongjmp(target, signal); }
BUG jumping_out(void) {
    signal(SIGSEGV, leave), signal(SIGABRT, leave);
    if (!sigsetjmp(target, 1)) overflow();
    if (!sigsetjmp(target, 1)) free(opaque(malloc(64)) + 16);
    if (!sigsetjmp(target, 1)) overflow();
}

static void note(int signal) { (void)!write(2, "noted\n", signal ? 6 : 0); }
BUG returning_from_abort(void) { signal(SIGABRT, note), free(opaque(report)); }

static void *race(void *unused) { return pthread_barrier_wait(&barrier), overflow(), unused; }
BUG in_threads_that_block_all(void) {
    pthread_t thread;
    sigset_t all;
    sigfillset(&all), pthread_sigmask(SIG_BLOCK, &all, NULL), pthread_barrier_init(&barrier, NULL, 4);
    for (int index = 0; index < 4; index++) pthread_create(&thread, NULL, race, NULL);
    pthread_join(thread, NULL);
}
BUG with_no_reader(void) {
    int ends[2];
    CHECK(!pipe(ends));
    dup2(ends[1], 2), close(ends[0]), overflow();
}

int main(void) {
    EXPECT(1, 0, on_small_stack, "heap-buffer-overflow", " in overflow\nhandled\n");
    EXPECT(1, 0, jumping_out, "bad-free");
    CHECK(count("SUMMARY") == 3);
    EXPECT(1, SIGABRT, returning_from_abort, "bad-free", "\nnoted\n");
    for (int runs = 0; runs < 10; runs++) {
        EXPECT(1, SIGSEGV, in_threads_that_block_all, "heap-buffer-overflow");
        CHECK(count("ERROR") == 1 && count("SUMMARY") == 1);
    }
    EXPECT(1, SIGSEGV, with_no_reader, "!ld-memtag");
}
