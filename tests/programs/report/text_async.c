// The whole text of a report.
// pinned: stderr
// signal: SIGSEGV
// modes: async
#include "scenario.h"
int main(void) {
    AT(malloc(32), 32) = 1;
    for (;;) getppid();
}
