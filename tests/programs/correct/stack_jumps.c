// Every form of longjmp, from the same stack and from an alternate one, leaves both stacks clean.
// glibc: cross debian13
#define _GNU_SOURCE 1
#include "../check.h"
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
enum { SIZE = 128 << 10 };
typedef void Jump(struct __jmp_buf_tag *, int);
Jump __longjmp_chk;
static Jump *form;
static sigjmp_buf target;
static void jump(void) { form(target, 7); }
static void handler(int number) { (void)number, touch_stack_untagged(), descend(10, jump); }
static void interrupt(void) { raise(SIGUSR1); }

NOINLINE static void round_trip(void (*leave)(void)) {
    char live[32];
    poke(live, 31);
    if (!sigsetjmp(target, 1)) descend(20, leave), abort();
    touch_stack_untagged(), poke(live, 31);
}

static void *try_all(void *unused) {
    static char global_stack[SIZE];
    char local_stack[SIZE];
    void *mapped = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    void *stacks[] = {malloc(SIZE), global_stack, local_stack, mapped};
    Jump *forms[] = {longjmp, _longjmp, siglongjmp, __longjmp_chk};
    for (int at = 0; at < 4; at++) {
        form = forms[at];
        round_trip(jump);
        for (int stack = 0; stack < 4; stack++) {
            CHECK(!sigaltstack(&(stack_t){.ss_sp = stacks[stack], .ss_size = SIZE}, NULL));
            round_trip(interrupt), round_trip(interrupt);
        }
    }
    CHECK(!sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL));
    // Their owners may use the stacks as plain memory again.
    for (int stack = 0; stack < 4; stack++) memset(opaque(stacks[stack]), 0, SIZE);
    free(stacks[0]);
    return unused;
}

int main(void) {
    pthread_t thread;
    CHECK(!sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handler, .sa_flags = SA_ONSTACK}, NULL));
    try_all(NULL);
    CHECK(!pthread_create(&thread, NULL, try_all, NULL) && !pthread_join(thread, NULL));
}
