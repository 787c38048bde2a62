// CWE-805: an IPv6 address is copied into a plain sockaddr.
#include <netinet/in.h>
#include <string.h>

int main(void) {
    struct sockaddr_in6 peer = {.sin6_family = AF_INET6};
    struct sockaddr saved;
    size_t length = sizeof peer;
    memcpy(&saved, &peer, length); // BUG: stack-buffer-overflow
    return saved.sa_family != AF_INET6;
}
