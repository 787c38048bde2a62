// The whole text of a report.
// pinned: stderr
// signal: SIGABRT
#include "scenario.h"
int main(void) { free(opaque(malloc(128)) + 16); }
