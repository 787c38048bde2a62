// CWE-416: an exit handler uses what main has freed.
#include <stdlib.h>

static int *statistics;

static void count_exit(void) {
    statistics[0]++; // BUG: heap-use-after-free
}

int main(void) {
    statistics = calloc(2, sizeof *statistics);
    atexit(count_exit);
    free(statistics);
}
