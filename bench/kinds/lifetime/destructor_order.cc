// CWE-825: a guard is declared before the variable that its destructor uses.
struct Guard {
    int *depth;
    ~Guard() {
        --*depth; // BUG: stack-use-after-scope
    }
};

int main() {
    Guard guard;
    int depth = 1;
    guard.depth = &depth;
}
