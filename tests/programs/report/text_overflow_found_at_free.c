// The whole text of a report.
// options: exact=0
// pinned: stderr
// signal: SIGABRT
#include "scenario.h"
int main(void) {
    char *block = opaque(malloc(20));
    AT(block, 20) = 1;
    free(opaque(block));
}
