// A library with an unwinder of its own throws across tagged frames, and catches. Nothing that we wrap is called.
// modes: sync
// library: catcher compiler=gcc -static-libgcc -static-libstdc++ -Wl,--exclude-libs,ALL
// link: catcher
#ifdef LIBRARY
void fail() { throw 7; }
int attempt(void (*body)()) {
    try {
        body();
    } catch (int thrown) {
        return thrown;
    }
    return 0;
}
#else
#include "../check.h"
void fail();
int attempt(void (*body)());

int main() {
    for (int turn = 0; turn < 3; turn++) {
        CHECK(attempt([] { descend(20, fail); }) == 7);
        touch_stack_untagged(), descend(30, touch_stack_untagged);
    }
}
#endif
