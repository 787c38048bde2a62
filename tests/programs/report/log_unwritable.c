// A report that cannot go to its log is not lost.
// options: log=/no/such/folder/log
// env: MEMTAG_SYMBOLIZER=
// lanes: user
// report: cannot write to the log /no/such/folder/log.PID | heap-buffer-overflow
#include "scenario.h"
int main(void) { AT(malloc(32), 32) = 1; }
