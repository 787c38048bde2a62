// The symbolizer leaves no signal, child or descriptor behind, and copes with closed standard descriptors.
// options: recover=1
// stderr: symbolizer_unnoticed.c:18
#include "scenario.h"
#include <errno.h>
#include <fcntl.h>

static volatile sig_atomic_t signals;
static void note(int signal) { signals += signal; }

int main(void) {
    signal(SIGCHLD, note);
    close(0), close(1);
    int next = fcntl(2, F_DUPFD, 3);
    close(next);
    char *block = malloc(32);
    errno = EDOM;
    (void)AT(block, 32);
    CHECK(errno == EDOM && signals == 0);
    CHECK(waitpid(-1, NULL, __WALL | WNOHANG) == -1 && errno == ECHILD);
    CHECK(dup(2) == 0 && dup(2) == 1 && dup(2) == next);
}
