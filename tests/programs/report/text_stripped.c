// The whole text of a report.
// pinned: stderr
// signal: SIGSEGV
// flags: -s -Wl,--build-id
#include "scenario.h"
static char table[48];
int main(void) { return AT(table, 48); }
