// A setuid program's faults cannot be waved through, and its reports run no symbolizer.
// setuid:
// options: recover=1
// report: heap-buffer-overflow
// lacks: secure_fault.c:
#include "../check.h"
int main(void) { poke(malloc(16), 16); }
