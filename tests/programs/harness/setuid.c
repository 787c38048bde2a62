// The `setuid` directive gives a secure process, which still finds its libraries.
// setuid:
// link: library
#include "../check.h"
#include <sys/auxv.h>
#include <unistd.h>
extern int library_constructed;
int main(void) { CHECK(getauxval(AT_SECURE) && geteuid() == 0 && getuid() != 0 && library_constructed); }
