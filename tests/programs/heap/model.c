// After any sequence of calls, contents are intact and every guarantee holds.
#define TAGGED 1
#include "model.h"
