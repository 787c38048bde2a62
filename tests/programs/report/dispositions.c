// What a program can see of SIGSEGV is what it sees under glibc's loader.
// compiler: clang
// modes: sync off
// oracle: glibc
// flags: -D_GNU_SOURCE -Wno-deprecated-declarations
#include "../check.h"
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static sigjmp_buf target;
static char *page, alternate[1 << 16];

static void note(int signal) { printf("note %d\n", signal); }
static void leave(int signal) { siglongjmp(target, signal); }
static void mend(int signal, siginfo_t *info, void *context) {
    printf("mend %d: code %d, offset %td, context %d\n", signal, info->si_code, (char *)info->si_addr - page, !!context);
    mprotect(page, 4096, PROT_READ | PROT_WRITE);
}

static void show(const char *when) {
    struct sigaction now;
    sigset_t blocked, pending;
    CHECK(!sigaction(SIGSEGV, NULL, &now) && !sigprocmask(SIG_BLOCK, NULL, &blocked) && !sigpending(&pending));
    void (*const handlers[])(int) = {SIG_DFL, SIG_IGN, note, leave};
    int index = 0;
    while (index < 4 && handlers[index] != now.sa_handler) index++;
    printf("%s: handler %d, flags %#x, mask %d, blocked %d, pending %d\n", when, index, now.sa_flags,
           sigismember(&now.sa_mask, SIGUSR1), sigismember(&blocked, SIGSEGV), sigismember(&pending, SIGSEGV));
}

static void install(void (*handler)(int), int flags) {
    struct sigaction action = {.sa_handler = handler, .sa_flags = flags};
    sigaddset(&action.sa_mask, SIGUSR1);
    CHECK(!sigaction(SIGSEGV, &action, &action));
}

static void mask_all(int how) {
    sigset_t all;
    sigfillset(&all), pthread_sigmask(how, &all, NULL);
}

static void older_interfaces(void) {
    printf("%d\n", signal(SIGSEGV, note) == SIG_DFL), show("signal");
    siginterrupt(SIGSEGV, 1), show("siginterrupt"), raise(SIGSEGV);
    printf("%d\n", sysv_signal(SIGSEGV, note) == note), show("sysv_signal"), raise(SIGSEGV), show("used once");
    printf("%d\n", sigset(SIGSEGV, SIG_HOLD) == SIG_DFL), show("held");
    printf("%d\n", sigset(SIGSEGV, note) == SIG_HOLD), show("sigset");
    sigignore(SIGSEGV), show("sigignore"), raise(SIGSEGV), kill(getpid(), SIGSEGV);
}
static void mended_fault(void) {
    struct sigaction action = {.sa_sigaction = mend, .sa_flags = SA_SIGINFO | SA_RESTART};
    sigaction(SIGSEGV, &action, NULL), poke(page, 40), show("mended");
}
static void jump_out(void) {
    install(leave, SA_NODEFER);
    for (volatile int round = 0; round < 3; round++)
        if (!sigsetjmp(target, 1)) poke(page, 0);
    show("jumped");
}
static void reset_then_die(void) { install(note, SA_RESETHAND), poke(page, 0); }
static void ignored_fault(void) { install(SIG_IGN, SA_ONSTACK), show("ignored"), poke(page, 0); }
static void raised(void) { raise(SIGSEGV); }
static void recurse(void) {
    char area[4096];
    poke(area, 0), ((void (*)(void))opaque((void *)recurse))(), poke(area, 1);
}
static void exhausted(void) {
    sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = sizeof alternate}, NULL);
    install(leave, SA_ONSTACK);
    if (!sigsetjmp(target, 1)) recurse();
    show("exhausted");
}
static void *in_thread(void *unused) { return show("thread"), unused; }
static void all_blocked(void) {
    pthread_t thread;
    install(note, 0), mask_all(SIG_BLOCK), show("all blocked");
    pthread_create(&thread, NULL, in_thread, NULL), pthread_join(thread, NULL);
    raise(SIGSEGV), show("raised"), mask_all(SIG_UNBLOCK), show("unblocked");
    if (!sigsetjmp(target, 1)) mask_all(SIG_SETMASK), siglongjmp(target, 1);
    show("restored"), mask_all(SIG_BLOCK), poke(page, 0);
}
static void reset_in_vfork(void) {
    install(note, 0);
    if (!vfork()) signal(SIGSEGV, SIG_DFL), _exit(0);
    wait(NULL), show("after vfork"), raise(SIGSEGV);
}

int main(void) {
    void (*const cases[])(void) = {older_interfaces, mended_fault, jump_out, reset_then_die, ignored_fault,
                                   raised,           recurse,      exhausted, all_blocked,   reset_in_vfork};
    setvbuf(stdout, NULL, _IONBF, 0);
    page = mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    show("start");
    for (size_t index = 0; index < sizeof cases / sizeof *cases; index++) {
        int status;
        if (!fork()) cases[index](), exit(0);
        wait(&status), printf("case %zu: signal %d, exit %d\n", index, WTERMSIG(status), WEXITSTATUS(status));
    }
}
