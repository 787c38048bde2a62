// Clearing the frames that an exception unwound must leave live ones tagged.
// report: stack-
// stdout: live frame intact
#include "../check.h"
static void fail() { throw 1; }
int main() {
    char live[32];
    poke(live, 0);
    try {
        descend(8, fail);
    } catch (int) {
        poke(live, 31);
    }
    puts("live frame intact"), fflush(stdout);
    poke(live, 32);
}
