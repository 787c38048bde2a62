// CWE-193: a full read leaves no room for the terminator.
#include <fcntl.h>
#include <unistd.h>

int main(void) {
    char reply[100];
    long length = read(open("/dev/zero", O_RDONLY), reply, sizeof reply);
    reply[length] = 0; // BUG: stack-buffer-overflow
    return reply[0];
}
