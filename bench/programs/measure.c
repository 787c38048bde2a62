// measure ROOT ROUNDS PROGRAM [ARG]...
// Runs a program inside ROOT. Under QEMU's -icount a nanosecond is an instruction, so after each round it prints on
// standard error the instructions from before exec until after exit, and the peak resident memory in KiB.
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

int main(int count, char **arguments) {
    if (count < 4 || chroot(arguments[1]) || chdir("/")) err(1, "cannot enter the root");
    for (int round = atoi(arguments[2]); round > 0; round--) {
        struct rusage usage;
        int status;
        long start = now();
        pid_t child = vfork();
        if (!child) execv(arguments[3], arguments + 3), _exit(127);
        if (wait4(child, &status, 0, &usage) < 0) err(1, "wait4");
        long end = now();
        if (status) errx(1, "the program ended with wait status %#x", status);
        fprintf(stderr, "measured %ld %ld\n", end - start, usage.ru_maxrss);
    }
}
