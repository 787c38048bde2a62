// vfork with exec, posix_spawn, and fork in a thread leave clean stacks. The new program's stack is as large as its
// limit says. Only a real kernel shares memory in vfork and executes AArch64 programs.
// lanes: vm-4k vm-16k
// glibc: cross debian13
#define _GNU_SOURCE 1
#include "../check.h"
#include <pthread.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>
static char *command[3];
static pid_t child;
static void wait_for_child(void) {
    int status;
    CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 5);
    touch_stack_untagged();
}
static void execute(void) { execv(command[0], command), _exit(1); }
static void spawn(void) { CHECK(!posix_spawn(&child, command[0], NULL, NULL, command, environ)); }
static void *start_children(void *unused) {
    pid_t process = vfork();
    if (!process) descend(20, execute);
    child = process, wait_for_child();
    descend(20, spawn), wait_for_child();
    if (!(child = fork())) touch_stack_untagged(), descend(20, execute);
    wait_for_child();
    return unused;
}

NOINLINE static void use_20_megabytes(void) {
    char *area = __builtin_alloca((size_t)opaque((void *)(20 << 20)));
    poke(area, 0);
}

int main(int count, char **arguments) {
    if (count > 1) return use_20_megabytes(), 5;
    command[0] = arguments[0], command[1] = "child";
    CHECK(!setrlimit(RLIMIT_STACK, &(struct rlimit){24 << 20, 24 << 20}));
    pthread_t thread;
    start_children(NULL);
    CHECK(!pthread_create(&thread, NULL, start_children, NULL) && !pthread_join(thread, NULL));
}
