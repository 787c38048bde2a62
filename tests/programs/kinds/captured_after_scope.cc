// The calling convention turns a lambda's one reference into a number, and the local still needs its tag.
// optimise: 0 1 2
// report: stack-use-after-scope | 'count'
#include "../check.h"
#include <functional>
int main() {
    std::function<void()> bump;
    {
        int count = 0;
        bump = [&count] { count++; };
    }
    opaque(&bump);
    bump();
}
