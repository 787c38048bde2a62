// A supervisor restarts its workers from a signal handler, whatever it was doing.
// modes: sync
#include "../check.h"
#include <dlfcn.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>
static volatile int forks;
static void on_alarm(int signal) {
    pid_t child = fork();
    if (!child) _exit(0);
    waitpid(child, NULL, 0);
    if (++forks < 150) ualarm(1000, 0);
}
int main(void) {
    signal(SIGALRM, on_alarm), ualarm(1000, 0);
    while (forks < 150) free(opaque(malloc(1 << 20))), dlclose(dlopen("libresolv.so.2", RTLD_NOW));
}
