// The model again, on a CPU without MTE.
// lanes: no-mte
// compiler: gcc
// ways: command
// args: 4
#define TAGGED 0
#include "model.h"
