// A signal handler may allocate, free, fork and jump away, whatever part of the heap it interrupted.
// modes: sync off
// lanes: user
// options: traces=1
#include "in_handlers.h"
