// The same on the paths that are taken without traces.
// lanes: user vm-4k
#include "in_handlers.h"
