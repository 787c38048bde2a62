// The whole text of a report.
// pinned: stderr
// signal: SIGSEGV
#include "scenario.h"
NOINLINE static void fill(char *buffer) { AT(buffer, 20) = 1; }
int main(void) {
    char name[20];
    fill(name);
}
