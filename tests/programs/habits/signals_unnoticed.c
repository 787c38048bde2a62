// Our handlers, our signal stack and the masks that keep faults deliverable look to a program as if they were not there.
// compiler: clang
// modes: sync
// oracle: glibc
// flags: -D_GNU_SOURCE -Wno-deprecated-declarations
#include "../check.h"
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

static char *page, *near;
static sigjmp_buf target;

static unsigned bits(const sigset_t *set) { return *(const unsigned *)set & 0x7ffbfeff; }
static void show(const char *when) {
    sigset_t mask;
    stack_t stack;
    CHECK(!pthread_sigmask(SIG_BLOCK, NULL, &mask) && !sigaltstack(NULL, &stack));
    printf("%s: mask %#x, stack %d of %zu\n", when, bits(&mask), stack.ss_flags, stack.ss_size);
}
static void mend(int signal, siginfo_t *info, void *context) {
    char *frame = __builtin_frame_address(0);
    printf("signal %d below the fault: %d\n", signal, frame < near && frame > near - (128 << 10) && (char *)context > frame);
    if (signal == SIGILL) ((ucontext_t *)context)->uc_mcontext.pc += 4;
    show("handler"), mprotect(page, 4096, PROT_READ | PROT_WRITE);
}
NOINLINE static void fault(void) {
    register double kept __asm__("d9") = 2.5;
    near = __builtin_frame_address(0), mprotect(page, 4096, PROT_NONE);
    __asm__ volatile("str xzr, [%1]\n udf 0" : "+w"(kept) : "r"(page) : "memory");
    CHECK(kept == 2.5);
}
static void install(int flags) {
    struct sigaction action = {.sa_sigaction = mend, .sa_flags = SA_SIGINFO | flags};
    sigaddset(&action.sa_mask, SIGHUP);
    CHECK(!sigaction(SIGSEGV, &action, NULL) && !sigaction(SIGILL, &action, NULL));
}
static void *each_stack(void *unused) {
    show("start");
    install(0), fault(), install(SA_ONSTACK | SA_NODEFER), fault();
    CHECK(!sigaltstack(&(stack_t){.ss_sp = malloc(1 << 17), .ss_size = 1 << 17}, NULL));
    fault(), install(0), fault();
    CHECK(!sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL));
    return show("end"), unused;
}

static void on_user(int signal) { fault(); }
// Each way back to a mask that lets faults in, after one that did not.
static void each_way_back(void) {
    sigset_t all, most, before;
    sigfillset(&all), most = all;
    const int faults[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE};
    for (int index = 0; index < 4; index++) sigdelset(&most, faults[index]);
    struct sigaction user = {.sa_handler = on_user, .sa_mask = all}, seen;
    CHECK(!sigaction(SIGUSR1, &user, NULL) && !sigaction(SIGUSR1, NULL, &seen));
    printf("action's mask %#x\n", bits(&seen.sa_mask));
    user.sa_mask = most, sigaction(SIGUSR1, &user, NULL);

    if (!sigsetjmp(target, 1)) sigprocmask(SIG_BLOCK, &all, NULL), show("all"), siglongjmp(target, 1);
    fault(), raise(SIGUSR1);
    sigprocmask(SIG_BLOCK, &all, &before), syscall(SYS_rt_sigprocmask, SIG_SETMASK, &most, NULL, 8), fault();
    sigprocmask(SIG_BLOCK, &all, NULL), raise(SIGUSR1), sigdelset(&most, SIGUSR1), sigsuspend(&most);
    sigprocmask(SIG_SETMASK, &before, &all), CHECK(sigismember(&all, SIGSEGV));
    sighold(SIGSEGV), show("held"), sigrelse(SIGSEGV), fault();
    // A handler's return takes one fault out of the mask, and leaves others in.
    sigaddset(&most, SIGBUS), sigaddset(&most, SIGFPE), sigprocmask(SIG_SETMASK, &most, NULL), fault(), fault(), show("end");
}
int main(void) {
    pthread_t thread;
    page = mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    each_stack(NULL);
    CHECK(!pthread_create(&thread, NULL, each_stack, NULL) && !pthread_join(thread, NULL));
    each_way_back();
}
