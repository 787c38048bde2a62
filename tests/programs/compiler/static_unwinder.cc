// An unwinder that is linked statically leaves no tags behind either.
// linker: lld bfd
// lanes: user vm-4k
// flags: -static-libgcc -static-libstdc++
#include "../check.h"

int main() {
    try {
        descend(20, [] { throw 7; });
    } catch (int) {
        touch_stack_untagged();
        return 0;
    }
    return 1;
}
