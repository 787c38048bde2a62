// NO_COLOR is honoured.
// env: MEMTAG_SYMBOLIZER= NO_COLOR=1
// flags: -D_GNU_SOURCE
// lanes: user
#include "terminal.c"
