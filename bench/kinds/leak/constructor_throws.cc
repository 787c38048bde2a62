// CWE-401: a constructor throws, so its destructor never runs.
struct Table {
    int *rows;
    Table(int count) {
        rows = new int[16]; // BUG: memory-leak
        if (count > 16)
            throw count;
    }
    ~Table() { delete[] rows; }
};

int main() {
    for (int count = 16; count < 20; count++)
        try {
            Table table(count);
        } catch (int) {
        }
}
