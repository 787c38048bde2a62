// Tags left inside a block raise no alarm when it is freed, resized or reused.
#include "foreign_tags.h"
