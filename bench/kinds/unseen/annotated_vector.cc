// CWE-125: an element is read after pop_back, in a vector that tells ASan its size.
// Missed by ld-memtag.
#define _GLIBCXX_SANITIZE_VECTOR 1
#include <vector>

int main() {
    std::vector<long> path(4);
    path.pop_back();
    return path[3]; // BUG: container-overflow
}
