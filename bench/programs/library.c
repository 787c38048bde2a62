// One of many libraries: a global, a pointer to it, and a constructor that calls libc.
#include <stdio.h>
static char name[32];
static char *volatile cursor = name;
__attribute__((constructor)) static void construct(void) { snprintf(cursor, sizeof name, "%p", (void *)name); }
