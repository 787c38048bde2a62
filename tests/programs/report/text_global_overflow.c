// The whole text of a report.
// pinned: stderr
// signal: SIGSEGV
#include "scenario.h"
static int table[8];
static inline void set(int index) { ((volatile int *)opaque(table))[index] = 1; }
int main(void) { set(8); }
