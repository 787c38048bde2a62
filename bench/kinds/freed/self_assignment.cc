// CWE-416: an assignment operator does not allow for assignment to itself.
struct Cell {
    int *value = new int(1);
    void operator=(const Cell &other) {
        int *source = other.value;
        delete value;
        value = new int(*source); // BUG: heap-use-after-free
    }
};

int main() {
    Cell cell, &same = cell;
    cell = same;
}
