// Another namespace has its own unwinder, which leaves no tags behind either.
// dlopen: guest
// lanes: user
#include "../loading.h"

#ifdef LIBRARY
extern "C" long catch_own() {
    try {
        descend(20, [] { throw 7; });
    } catch (int thrown) {
        touch_stack_untagged();
        return thrown;
    }
    return 0;
}
#else
int main() {
    CHECK(call(load("libguest.so", RTLD_NOW), "catch_own") == 7);
    CHECK(call(must(dlmopen(LM_ID_NEWLM, "libguest.so", RTLD_NOW)), "catch_own") == 7);
}
#endif
