// Does what each of its arguments says, in order, so that tests can see how it was started.
#include "../programs/loading.h"
#include <gnu/libc-version.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <unistd.h>

static void leave(int number) { _exit(40 + number); }

int main(int count, char **arguments) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (char **word = arguments + 1; word < arguments + count; word++) {
#define ON(name) else if (!strcmp(*word, name))
        if (!strcmp(*word, "hardware"))
            printf("mte=%d page=%ld cpus=%ld\n", !!(getauxval(AT_HWCAP2) & HWCAP2_MTE), sysconf(_SC_PAGESIZE),
                   sysconf(_SC_NPROCESSORS_ONLN));
        ON("glibc") puts(gnu_get_libc_version());
        ON("name") puts(arguments[0]);
        ON("echo") printf("[%s]\n", *++word);
        ON("complain") fprintf(stderr, "%s\n", *++word);
        ON("getenv") puts(getenv(*++word) ?: "unset");
        ON("realpath") puts(realpath(*++word, NULL) ?: "missing");
        ON("terminals") printf("%d%d%d\n", isatty(0), isatty(1), isatty(2));
        ON("cat") for (int letter; (letter = getchar()) != EOF;) putchar(letter);
        ON("flood") for (;;) puts("flood");
        ON("system") printf("status %d\n", WEXITSTATUS(system(*++word)));
        ON("tagging") {
            int control = prctl(PR_GET_TAGGED_ADDR_CTRL, 0, 0, 0, 0);
            printf("sync=%d async=%d heap=%d\n", !!(control & PR_MTE_TCF_SYNC), !!(control & PR_MTE_TCF_ASYNC),
                   (uintptr_t)malloc(16) >> 56 != 0);
        }
        ON("use-after-free") {
            char *volatile block = malloc(16);
            free(block);
            return *block;
        }
        ON("catch") signal(atoi(*++word), leave);
        ON("wait") puts("waiting"), pause();
        ON("raise") raise(atoi(*++word));
        ON("exit") return atoi(*++word);
        else return fprintf(stderr, "probe: what is %s?\n", *word), 2;
    }
}
