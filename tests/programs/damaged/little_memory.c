// Wherever the address space runs out, start-up ends with a message, and dlopen with an error.
// lanes: vm-4k
// ways: interpreter
// modes: marks
// library: specimen
#include "../loading.h"
#include <sys/resource.h>

static void limit(rlim_t bytes) { CHECK(!setrlimit(RLIMIT_AS, &(struct rlimit){bytes, RLIM_INFINITY})); }

static char *own_path;
static size_t room;
static int messages[2];

static void start_again(void) {
    dup2(messages[1], STDERR_FILENO);
    limit(room);
    execl(own_path, own_path, "again", NULL);
}

int main(int count, char **arguments) {
    if (count > 1) return 0;
    void *library = NULL;
    int refusals = 0;
    mapped_bytes("");
    for (size_t mapped = mapped_bytes(""); !library; mapped += 4096) {
        limit(mapped);
        library = dlopen("libspecimen.so", RTLD_NOW);
        limit(RLIM_INFINITY);
        CHECK(library || (error_has("Cannot allocate memory") && !mapped_bytes("libspecimen.so") && ++refusals));
    }
    CHECK(refusals && call(library, "specimen"));

    // Below the first step the kernel cannot map the program and the loader.
    own_path = arguments[0];
    CHECK(!pipe(messages));
    int status;
    for (room = 2 << 20; (status = status_of(start_again)); room += room / 8) {
        char message[4096] = "";
        CHECK(WEXITSTATUS(status) == 127 && read(messages[0], message, sizeof message - 1) > 0);
        fputs(message, stderr);
        CHECK(!strncmp(message, "ld-memtag: ", 11) && strstr(message, "memory"));
    }
    CHECK(room > 2 << 20);
}
