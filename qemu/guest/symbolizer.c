// The host's llvm-symbolizer cannot run here. Run under that name, init stands in for it: it sends its arguments and
// then its input to the real init, which asks the host, and it prints the answers.
#include "guest.h"
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static const struct sockaddr_un address = {AF_UNIX, "\0symbolizer"};

int listen_to_stand_in(void) {
    int listener = MUST(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0));
    MUST(bind(listener, &address, sizeof address));
    MUST(listen(listener, 64));
    return listener;
}

int stand_in(int count, char **arguments) {
    int init = MUST(socket(AF_UNIX, SOCK_SEQPACKET, 0));
    MUST(connect(init, &address, sizeof address));
    // The kernel lays the arguments end to end.
    MUST(write(init, arguments[0], strchr(arguments[count - 1], 0) + 1 - arguments[0]));
    static char packet[PACKET_SIZE];
    for (struct pollfd sources[] = {{0, POLLIN, 0}, {init, POLLIN, 0}};;) {
        MUST(poll(sources, 2, -1));
        int is_answer = sources[1].revents != 0;
        ssize_t length = read(sources[is_answer].fd, packet, sizeof packet);
        if (length > 0) MUST(write_all(is_answer ? 1 : init, packet, length));
        else if (is_answer) return 0;
        else shutdown(init, SHUT_WR), sources[0].fd = -1;
    }
}
