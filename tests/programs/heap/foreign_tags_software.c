// The same holds in an untagged heap, where a stack of the program's making has tags too.
// options: heap=0
#include "foreign_tags.h"
