// CWE-686: %d stores an int in a short.
#include <stdio.h>

int main(void) {
    short port;
    return sscanf("8080", "%d", &port) != 1; // BUG: stack-buffer-overflow
}
