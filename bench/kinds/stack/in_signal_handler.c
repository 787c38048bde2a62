// CWE-121: a handler's buffer has room for one digit.
#include <signal.h>

static void note(int number) {
    char digits[1];
    for (int i = 0; number; number /= 10)
        digits[i++] = '0' + number % 10; // BUG: stack-buffer-overflow
}

int main(void) {
    signal(SIGTERM, note);
    raise(SIGTERM);
}
