// CWE-416: a vector grows while a reference to its element is held.
#include <vector>

int main() {
    std::vector<int> depths(1);
    int &first = depths[0];
    depths.push_back(2);
    return first; // BUG: heap-use-after-free
}
