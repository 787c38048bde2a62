// An ignored or blocked SIGSEGV reaches the next program, and bugs are reported all the same.
// lanes: vm-4k
#include "scenario.h"
#include <spawn.h>

static char *self;

BUG overflow(void) { AT(malloc(32), 32) = 1; }
BUG exec_ignoring(void) { execl(self, self, "1", "2", "3", "4", "5", "6", "7", "ignored", NULL), abort(); }
BUG exec_blocking(void) {
    sigset_t all;
    sigfillset(&all), sigprocmask(SIG_SETMASK, &all, NULL);
    execv(self, (char *[]){self, "blocked", NULL}), abort();
}
BUG spawn_ignoring(void) {
    int status;
    pid_t child;
    CHECK(!posix_spawn(&child, self, NULL, NULL, (char *[]){self, "ignored", NULL}, (char *[]){NULL}));
    CHECK(wait(&status) == child && status == 0);
    overflow();
}

int main(int count, char **arguments) {
    self = arguments[0];
    sigset_t blocked;
    struct sigaction action;
    sigprocmask(SIG_BLOCK, NULL, &blocked), sigaction(SIGSEGV, NULL, &action);
    if (!strcmp(arguments[count - 1], "blocked")) return !sigismember(&blocked, SIGSEGV);
    if (!strcmp(arguments[count - 1], "ignored")) return action.sa_handler != SIG_IGN;

    EXPECT(1, 0, exec_blocking, "!failed");
    signal(SIGSEGV, SIG_IGN);
    EXPECT(1, 0, exec_ignoring, "!failed");
    EXPECT(1, SIGSEGV, spawn_ignoring, "heap-buffer-overflow");
}
