// The host's llvm-symbolizer cannot run here. Run under that name, init stands in for it: it hands its arguments to
// the real init, which asks the host, and prints the answer.
#include "guest.h"
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static const struct sockaddr_un address = {AF_UNIX, "\0symbolizer"};

int listen_to_stand_in(void) {
    int listener = MUST(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    MUST(bind(listener, &address, sizeof address));
    MUST(listen(listener, 64));
    return listener;
}

int stand_in(char **arguments) {
    int init = MUST(socket(AF_UNIX, SOCK_STREAM, 0));
    MUST(connect(init, &address, sizeof address));
    for (; *arguments; arguments++) MUST(write_all(init, *arguments, strlen(*arguments) + 1));
    MUST(shutdown(init, SHUT_WR));
    char answer[4096];
    for (size_t length; (length = read_all(init, answer, sizeof answer));) MUST(write_all(1, answer, length));
    return 0;
}
