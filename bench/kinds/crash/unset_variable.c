// CWE-690: a variable that is not set goes to strlen.
#include <stdlib.h>
#include <string.h>

int main(void) {
    return strlen(getenv("NO_SUCH_SETTING")) == 0; // BUG: SEGV
}
