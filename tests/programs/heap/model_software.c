// The model again, with an untagged heap in a program whose stack and globals are checked.
// options: heap=0
// args: 3
#define TAGGED 0
#include "model.h"
