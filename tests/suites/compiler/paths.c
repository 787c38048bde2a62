// Each generated function runs on a block that ends at the furthest byte it touches, and then on one a byte shorter.
// "functions.h" has a line `FUNCTION(n, code)` for each. A model of the same code finds that byte.
#include "check.h"
#include <setjmp.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { RETURNED, LEFT, FAULTED };
static jmp_buf way_out;
static long reach, faults;
static volatile unsigned sink;

NOINLINE static void leave_if(int is_wanted, unsigned sum) {
    sink = sum;
    if (is_wanted) _longjmp(way_out, LEFT);
}

static void on_fault(int number, siginfo_t *info, void *context) {
    (void)number, (void)context;
    CHECK(info->si_code == SEGV_MTESERR);
    _longjmp(way_out, FAULTED);
}

#define CHOSEN(bit) (choices >> (bit) & 1)
#define REPEAT(bit) for (unsigned left = choices >> (bit) & 3; left; left--)
#define CALL(bit) leave_if(CHOSEN(bit), sum);

#define READ(pointer, offset) sum = sum * 3 + pointer[offset];
#define WRITE(pointer, offset) pointer[offset] = sum;
#define FUNCTION(n, code) \
    NOINLINE static unsigned real_##n(char *p, char *q, unsigned choices) { unsigned sum = 0; code return sum; }
#include "functions.h"
#undef READ
#undef WRITE
#undef FUNCTION

#define READ(pointer, offset) reach = reach > pointer + offset ? reach : pointer + offset;
#define WRITE READ
#define FUNCTION(n, code) static unsigned model_##n(long p, long q, unsigned choices) { unsigned sum = 0; code return sum; }
#include "functions.h"
#undef FUNCTION

NOINLINE static int faults_in(unsigned (*real)(char *, char *, unsigned), long size, unsigned choices) {
    char *block = opaque(malloc(size));
    int ending = _setjmp(way_out);
    if (!ending) sink = real(block, opaque(block), choices);
    free(block);
    return ending == FAULTED;
}

static void try(int number, unsigned (*real)(char *, char *, unsigned), unsigned (*model)(long, long, unsigned)) {
    for (int round = 0; round < 64; round++) {
        unsigned choices = random();
        reach = 0;
        if (!_setjmp(way_out)) model(0, 0, choices);
        const char *wrong = faults_in(real, reach + 1, choices) ? "faults inside" : NULL;
        if (faults_in(real, reach, choices)) faults++; else wrong = "passes beyond";
        if (wrong) fprintf(stderr, "function %d %s with choices %#x\n", number, wrong, choices), exit(1);
    }
}

int main(void) {
    // The handler goes straight to the kernel, since a report for each fault would be slow.
    long action[4] = {(long)on_fault, SA_SIGINFO | SA_NODEFER};
    CHECK(!syscall(SYS_rt_sigaction, SIGSEGV, action, NULL, 8));
#define FUNCTION(n, code) try(n, real_##n, model_##n);
#include "functions.h"
    printf("%ld faults\n", faults);
}
