// The whole text of a report.
// pinned: stderr
// signal: SIGSEGV
// options: traces=1
#include "scenario.h"
int main(void) {
    char *block = malloc(32);
    AT(block, 32) = 1;
}
