// A stack bug's own kind is always named, and no other is ever stated as fact.
// optimise: 0 2
// lanes: user
// timeout: 240
// env: MEMTAG_SYMBOLIZER=
#include "scenario.h"
#include <pthread.h>
#include <ucontext.h>

BUG after(void) {
    char first[32], second[32], third[32];
    opaque(first), opaque(third), AT(second, 32) = 1;
}
BUG before(void) {
    char only[32];
    AT(only, -1) = 1;
}
BUG in_memset(void) {
    char name[16];
    opaque(memset(opaque(name), 0, HIDDEN(40)));
}
BUG beyond_the_stack(void) {
    char only[32];
    __asm__ volatile("strb wzr, [%0, %1]" : : "r"(only), "r"(1L << 50));
}
NOINLINE static char *dangling(void) {
    char local[64];
    return opaque(local);
}
BUG returned(void) { (void)AT(dangling(), 0); }
BUG read_in_callee(char *stale) {
    char own[256];
    opaque(own), (void)AT(stale, 0);
}
BUG returned_under_callee(void) { read_in_callee(dangling()), opaque(NULL); }
static void *overrun(void *buffer) { return AT(buffer, 48) = 1, buffer; }
BUG lent_to_thread(void) {
    char buffer[48];
    pthread_t thread;
    pthread_create(&thread, NULL, overrun, buffer), pthread_join(thread, NULL);
}
BUG in_coroutine(void) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = malloc(1 << 16), .ss_size = 1 << 16};
    makecontext(&context, after, 0), setcontext(&context);
}
static void on_signal(int signal) { after(), (void)HIDDEN(signal); }
BUG in_handler(void) { signal(SIGUSR1, on_signal), raise(SIGUSR1), opaque(NULL); }
// Untagged code can overwrite frame records and return addresses before a fault stops it.
BUG smashed(void) {
    char *record = __builtin_frame_address(0), *block = malloc(32);
    __asm__ volatile("stp %1, %1, [%0]\n strb wzr, [%2, #32]" : : "r"(record), "r"(0x4141414141414141), "r"(block));
}

int main(void) {
    EXPECT(RUNS, SIGSEGV, after, ONLY("stack-buffer-overflow"), "0 bytes after a 32-byte variable",
           "stack of thread T0, in this frame:\n    #0", " in after ");
    EXPECT(RUNS, SIGSEGV, before, ONLY("stack-buffer-underflow"), "1 bytes before a 32-byte variable");
    EXPECT(RUNS, SIGSEGV, in_memset, ONLY("stack-buffer-overflow"), "a 16-byte variable", " in in_memset ");
    EXPECT(RUNS, SIGSEGV, returned, "ld-memtag: stack-use-after-return", "!after-scope");
    EXPECT(3, SIGSEGV, lent_to_thread, ONLY("stack-buffer-overflow"), "in thread T1", "stack of thread T0, probably",
           " in lent_to_thread ");
    EXPECT(1, SIGSEGV, beyond_the_stack, ONLY("stack-buffer-overflow"), "inaccessible page", "a 32-byte variable");
    EXPECT(1, SIGSEGV, in_handler, ONLY("stack-buffer-overflow"), " in on_signal ", " in in_handler ", " in main ");
    EXPECT(1, SIGSEGV, smashed, ONLY("heap-buffer-overflow"), " in smashed ", "SUMMARY", "!0x4141");

    // On a stack from malloc, a variable may draw the tag of the whole block.
    int named = 0;
    for (int runs = 0; runs < 8; runs++) {
        if (run(in_coroutine)) CHECK(count("ERROR: ld-memtag: stack-buffer-overflow"));
        named += count("a stack that the program set up, in this frame");
    }
    CHECK(named);

    // One time in 15 the callee's variable has the stale pointer's tag, and nothing faults.
    for (int runs = 0; runs < RUNS; runs++)
        if (run(returned_under_callee)) CHECK(count("stack-use-after-return") || count("frame that has returned"));
}
