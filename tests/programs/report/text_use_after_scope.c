// The whole text of a report.
// pinned: stderr
// signal: SIGSEGV
#include "scenario.h"
int main(void) {
    char *stale;
    {
        char local[32];
        stale = opaque(local);
    }
    return AT(stale, 4);
}
