// A small struct travels in integers. The local that it points to still has its tag.
// flags: -std=c++20
// report: stack-buffer-overflow | READ of size 4 | 0 bytes after | 20-byte | numbers
#include "../check.h"
#include <span>
NOINLINE int one_beyond(std::span<int> all) { return all.data()[all.size()]; }
int main() {
    int numbers[5] = {1, 2, 3, 4, 5};
    printf("%d\n", one_beyond(numbers));
}
