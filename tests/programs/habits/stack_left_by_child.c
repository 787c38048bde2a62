// Children of raw `clone` end under tagged frames, and the next one gets the same stack.
// modes: sync
// lanes: vm-4k
// flags: -D_GNU_SOURCE
#include "../check.h"
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SIZE = 1 << 16 };
static void end(void) { _exit(7); }
static int child(void *unused) { return touch_stack_untagged(), descend(40, end), 0; }

int main(void) {
    char *stack = malloc(SIZE);
    for (int turn = 0, status; turn < 3; turn++) {
        int id = clone(child, stack + SIZE, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL);
        CHECK(id > 0 && waitpid(id, &status, 0) == id && WIFEXITED(status) && WEXITSTATUS(status) == 7);
    }
    free(stack);
}
