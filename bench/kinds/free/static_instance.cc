// CWE-590: a singleton is deleted.
struct Registry { int entries; };

static Registry *instance() {
    static Registry registry;
    return &registry;
}

int main() {
    delete instance(); // BUG: bad-free
}
