// A program built with -pg records its calls. A newer libc takes the size of that table from two tunables.
// compiler: gcc
// flags: -pg
// lanes: user
// glibc: debian12 debian13
// lacks: mcount
#include "../loading.h"
#include <sys/gmon_out.h>

NOINLINE static void callee(void) { opaque(0); }

static void profile(void) {
    callee();
    exit(0);
}

int main(void) {
    char name[32];
    setenv("GMON_OUT_PREFIX", "profile", 1);
    pid_t child = fork();
    if (!child) profile();
    CHECK(waitpid(child, NULL, 0) == child);
    sprintf(name, "profile.%d", child);
    // The file ends with the calls, each after its tag.
    FILE *file = must(fopen(name, "r"));
    CHECK(!fseek(file, -(long)sizeof(struct gmon_cg_arc_record) - 1, SEEK_END) && getc(file) == GMON_TAG_CG_ARC);
    _exit(unlink(name));
}
