// The model again, with traces, which take every call off the quick path.
// options: traces=1
// args: 2
// lanes: vm-4k
#define TAGGED 1
#include "model.h"
