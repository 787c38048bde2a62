// A setuid program runs no symbolizer, so its report has names and no lines.
// setuid:
// lanes: vm-4k
// report: heap-buffer-overflow | in main (
// lacks: secure.c
#include "scenario.h"
int main(void) { AT(malloc(32), 32) = 1; }
