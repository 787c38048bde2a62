// The whole text of a report.
// pinned: stderr
// signal: SIGABRT
// options: traces=1
#include "scenario.h"
int main(void) {
    char *block = opaque(malloc(24));
    free(opaque(block));
    free(opaque(block));
}
