// CWE-120: read is given a constant in place of the buffer's size.
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

int main(void) {
    char *header = malloc(60);
    read(open("/dev/zero", O_RDONLY), header, 64); // BUG: heap-buffer-overflow
    free(header);
}
