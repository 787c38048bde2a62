// CWE-787: reserve in place of resize. With libstdc++, ASan needs -D_GLIBCXX_SANITIZE_VECTOR to see it.
// Missed by ld-memtag.
#include <vector>

int main() {
    std::vector<int> totals;
    totals.reserve(8);
    totals[3] = 1; // BUG: container-overflow
}
