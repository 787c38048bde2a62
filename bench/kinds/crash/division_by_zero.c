// CWE-369: AArch64 does not trap a division by zero, so a library of big numbers raises the signal itself.
#include <signal.h>

static long divide(long dividend, long divisor) {
    if (divisor == 0)
        raise(SIGFPE); // BUG: FPE
    return dividend / divisor;
}

int main(int argc, char **argv) { return divide(10, argc - 1); }
