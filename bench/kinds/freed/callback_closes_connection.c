// CWE-416: a callback frees the object that its caller goes on to use.
#include <stdlib.h>

struct connection { void (*on_error)(struct connection *); int errors; };

static void hang_up(struct connection *connection) { free(connection); }

int main(void) {
    struct connection *connection = calloc(1, sizeof *connection);
    connection->on_error = hang_up;
    connection->on_error(connection);
    connection->errors++; // BUG: heap-use-after-free
}
