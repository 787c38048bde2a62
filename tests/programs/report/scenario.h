// Runs bugs in child processes and checks their reports, so that one program can try many, many times.
#pragma once
#include "../check.h"
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

// A byte that the optimiser must really touch.
#define AT(base, offset) (((volatile char *)opaque(base))[offset])
// A number that the optimiser cannot see.
#define HIDDEN(number) ((size_t)opaque((void *)(size_t)(number)))
#define BUG NOINLINE __attribute__((unused)) static void

// Tags are random. What goes wrong in one run of 15 shows in 40 runs 15 times in 16.
enum { RUNS = 40 };

static char report[1 << 16];

// Forks, with the child's standard error going to `report`. Gives 1 in the child, and 0 once that has ended.
static inline int is_child(int *status) {
    int ends[2];
    CHECK(pipe(ends) == 0);
    pid_t child = fork();
    if (child == 0) return dup2(ends[1], 2), 1;
    close(ends[1]);
    size_t length = 0;
    for (ssize_t got; (got = read(ends[0], report + length, sizeof report - 1 - length)) > 0;) length += got;
    report[length] = 0;
    close(ends[0]);
    CHECK(waitpid(child, status, 0) == child);
    return 0;
}

// Runs `bug` in a child, leaves its standard error in `report`, and returns its wait status.
static inline int run(void (*bug)(void)) {
    int status;
    if (is_child(&status)) bug(), exit(0);
    return status;
}

static inline int count(const char *text) {
    int found = 0;
    for (const char *at = report; (at = strstr(at, text)); at++) found++;
    return found;
}

// The child must have died by `signal`, or exited 0 if that is 0, with each text in its report, or after a ! not.
static inline void judge(const char *name, int status, int signal, const char **texts) {
    const char *unmet = (signal ? WIFSIGNALED(status) && WTERMSIG(status) == signal : !status) ? NULL : "status";
    for (const char **text = texts; *text && !unmet; text++)
        if (**text == '!' ? count(*text + 1) : !count(*text)) unmet = *text;
    if (unmet) fprintf(stderr, "%s (status %#x) does not meet \"%s\":\n%s", name, status, unmet, report), exit(1);
}

// Judges each of several runs of the function `bug`.
#define EXPECT(runs, signal, bug, ...) expect(runs, signal, #bug, bug, (const char *[]){__VA_ARGS__, NULL})
static inline void expect(int runs, int signal, const char *name, void (*bug)(void), const char **texts) {
    while (runs--) judge(name, run(bug), signal, texts);
}

// Judges one run of an expression, which must die by SIGSEGV.
#define CAUGHT(expression, ...)                                                 \
    do {                                                                        \
        int status;                                                             \
        if (is_child(&status)) opaque((void *)(long)(expression)), _exit(0);    \
        judge(#expression, status, SIGSEGV, (const char *[]){__VA_ARGS__, NULL}); \
    } while (0)

// The kind, stated as the only one.
#define ONLY(kind) "ERROR: ld-memtag: " kind " on address", "!Possible cause"
