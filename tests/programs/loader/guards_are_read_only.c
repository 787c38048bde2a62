// The guards and libc's table of the loader's functions cannot be overwritten once the program runs.
// modes: marks
#include "../loading.h"
#include <signal.h>

static char *place;
static void overwrite(void) { *(volatile char *)place = *place; }

int main(void) {
    const char *names[] = {"__stack_chk_guard", "__pointer_chk_guard", "_rtld_global_ro", "__libc_enable_secure"};
    for (int at = 0; at < 4; at++) {
        place = must(dlsym(RTLD_DEFAULT, names[at]));
        peek(place, 0);
        CHECK(WTERMSIG(status_of(overwrite)) == SIGSEGV);
    }
}
