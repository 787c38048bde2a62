// CWE-415: a class that owns memory has the default copy constructor.
struct Buffer {
    char *bytes = new char[32];
    ~Buffer() {
        delete[] bytes; // BUG: double-free
    }
};

int main() {
    Buffer original;
    Buffer copy = original;
}
