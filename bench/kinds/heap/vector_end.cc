// CWE-193: a loop over a vector includes its size.
#include <vector>

int main() {
    std::vector<int> marks(5);
    int total = 0;
    for (unsigned i = 0; i <= marks.size(); i++)
        total += marks[i]; // BUG: heap-buffer-overflow
    return total;
}
