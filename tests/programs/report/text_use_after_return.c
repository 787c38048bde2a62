// The whole text of a report.
// pinned: stderr
// signal: SIGSEGV
#include "scenario.h"
NOINLINE static char *dangling(void) {
    char local[32];
    return opaque(local);
}
int main(void) { return AT(dangling(), 0); }
