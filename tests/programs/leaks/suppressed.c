// A suppression hides the leaks of a function, or of any that it calls, and what only those lead to.
// options: leaks=1,suppress=third_party_*
// lanes: user
// status: 23
// stderr: 33 byte(s) leaked in 1 allocation(s)
#include "leaks.h"

NOINLINE void *helper(void *given) { return opaque(make(11, given)); }
NOINLINE void third_party_init(void *given) { opaque(helper(given)); }

int main(void) { third_party_init(make(22, NULL)), make(33, NULL); }
