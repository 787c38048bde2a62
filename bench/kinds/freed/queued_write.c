// CWE-416: a message is freed before it is sent.
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int main(void) {
    char *message = strdup("goodbye\n");
    free(message);
    write(1, message, 8); // BUG: heap-use-after-free
}
