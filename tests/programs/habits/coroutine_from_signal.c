// Coroutines are started by a handler on their stack, as portable libraries do it, and then switched by longjmp.
// optimise: 0 2
// flags: -U_FORTIFY_SOURCE
#include "../check.h"
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>

enum { SIZE = 1 << 16, COUNT = 3, ROUNDS = 4 };
static jmp_buf home, saved[COUNT];
static int current, steps;

NOINLINE static void yield(void) {
    char local[64];
    poke(local, 0);
    if (!_setjmp(saved[current])) _longjmp(home, 1);
    poke(local, 63), touch_stack_untagged(), steps++;
}
static void on_start(int signal) {
    if (_setjmp(saved[current]))
        for (;;) descend(3, yield);
}
NOINLINE static void resume(void) {
    char local[64];
    poke(local, 0);
    if (!_setjmp(home)) _longjmp(saved[current], 1);
    poke(local, 63), touch_stack_untagged();
}
int main(void) {
    static _Alignas(16) char global[SIZE];
    char *stacks[COUNT] = {malloc(SIZE), global, mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)};
    CHECK(!sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_start, .sa_flags = SA_ONSTACK}, NULL));
    // Each generation takes the stacks that the one before abandoned. In some, the last stays the signal stack.
    for (int generation = 0; generation < 4; generation++) {
        for (current = 0; current < COUNT; current++)
            CHECK(!sigaltstack(&(stack_t){.ss_sp = stacks[(current + generation) % COUNT], .ss_size = SIZE}, NULL) && !raise(SIGUSR1));
        if (generation == 1) CHECK(!sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL));
        for (int round = 0; round <= ROUNDS; round++)
            for (current = 0; current < COUNT; current++) descend(round, resume);
    }
    CHECK(steps == 4 * COUNT * ROUNDS);
}
