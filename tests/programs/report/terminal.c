// A terminal gets colour, but no control character from a name, and nothing from the program's memory.
// env: MEMTAG_SYMBOLIZER=
// flags: -D_GNU_SOURCE
// lanes: user
#include "scenario.h"
#include <fcntl.h>

NOINLINE void hostile(char *block) __asm__("name\033[2J\302\233");
void hostile(char *block) { AT(block, 32) = 1; }

static int terminal;
BUG overflow(void) { hostile(strcpy(malloc(32), "a secret")); }
BUG on_terminal(void) { dup2(terminal, 2), overflow(); }

int main(void) {
    EXPECT(1, SIGSEGV, overflow, " in name\\x1b[2J\\xc2\\x9b", "!\033", "!secret", "!736563");

    int master = posix_openpt(O_RDWR | O_NOCTTY);
    CHECK(master >= 0 && !grantpt(master) && !unlockpt(master));
    terminal = open(ptsname(master), O_RDWR | O_NOCTTY);
    run(on_terminal);
    for (size_t length = 0; !count("SUMMARY");) length += read(master, report + length, 1), report[length] = 0;
    const char *no_colour = getenv("NO_COLOR");
    CHECK(no_colour && *no_colour ? !count("\033") : count("\033[1;31m==") == 1 && count("\033[1;") == count("\033[0m"));
}
