// CWE-130: an echo trusts the length that the request claims.
#include <stdlib.h>
#include <string.h>

int main(void) {
    unsigned char *request = malloc(5), reply[256];
    memcpy(request, "\x40ping", 5);
    memcpy(reply, request + 1, request[0]); // BUG: heap-buffer-overflow
    return reply[0] != 'p';
}
