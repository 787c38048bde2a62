// CWE-191: a packet is shorter than its own header.
#include <string.h>

int main(int argc, char **argv) {
    char packet[64] = {4}, payload[64];
    memcpy(payload, packet + 8, packet[0] - 8); // BUG: negative-size-param
    return payload[0];
}
