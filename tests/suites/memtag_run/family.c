// Says how it is being run, and then starts its arguments as its first one says, with an empty environment:
//     family [self | exec | thread | spawn | fexecve] PROGRAM [ARG]...
//     family [bug | other-bug | childless]
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <spawn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static char *no_variables[] = {NULL};

static void *replace(void *arguments) {
    execve(*(char **)arguments, arguments, no_variables);
    perror("execve");
    exit(99);
}

static int spawn(char **arguments) {
    pid_t child;
    int status;
    if (posix_spawn(&child, *arguments, NULL, NULL, arguments, no_variables) || waitpid(child, &status, 0) < 0) return 99;
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int main(int count, char **arguments) {
    int control = prctl(PR_GET_TAGGED_ADDR_CTRL, 0, 0, 0, 0);
    const char *mode = control & PR_MTE_TCF_SYNC ? "sync" : control & PR_MTE_TCF_ASYNC ? "async" : "off";
    char *volatile block = malloc(16);
    printf("%s is %s, %s%s%s\n", arguments[0], basename(realpath("/proc/self/exe", NULL)), mode,
           (uintptr_t)block >> 56 ? "" : ", untagged", *environ ? "" : ", no variables");
    fflush(stdout);

    const char *verb = count > 1 ? arguments[1] : "";
    char **rest = arguments + 2;
    pthread_t thread;
    if (!strcmp(verb, "bug")) block[16] = 1;
    if (!strcmp(verb, "other-bug")) return free(block), *block;
    if (!strcmp(verb, "self")) execve("/proc/self/exe", rest, no_variables), exit(99);
    if (!strcmp(verb, "fexecve")) fexecve(open(*rest, O_RDONLY), rest, no_variables), exit(99);
    if (!strcmp(verb, "exec")) replace(rest);
    if (!strcmp(verb, "thread")) pthread_create(&thread, NULL, replace, rest), pause();
    if (!strcmp(verb, "childless")) return waitpid(-1, NULL, WNOHANG) != -1;
    if (!strcmp(verb, "spawn")) return spawn(rest);
    return 0;
}
