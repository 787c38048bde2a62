// With log=, each process writes to a file of its own, wherever it has gone since, and standard error gets nothing.
// options: log=/tmp/memtag-test-log
// env: MEMTAG_SYMBOLIZER=
#include "scenario.h"
#include <fcntl.h>

int main(void) {
    for (int closes = 0, status; closes < 2; closes++) {
        if (is_child(&status)) {
            fprintf(stderr, "/tmp/memtag-test-log.%d", getpid());
            if (closes) close(0), close(1), close(2);
            AT(malloc(32), 32) = 1;
        }
        judge("standard error", status, SIGSEGV, (const char *[]){"!ld-memtag", NULL});
        int log = open(report, O_RDONLY);
        CHECK(log >= 0 && !unlink(report) && read(log, report, sizeof report - 1) > 0);
        judge("the log", status, SIGSEGV, (const char *[]){ONLY("heap-buffer-overflow"), "SUMMARY", NULL});
    }
}
