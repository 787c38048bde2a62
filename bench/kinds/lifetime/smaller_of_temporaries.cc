// CWE-825: a reference to a temporary passes through a function.
static const int &smaller(const int &a, const int &b) { return b < a ? b : a; }

int main(int argc, char **) {
    const int &limit = smaller(argc + 1, 10);
    return limit != 2; // BUG: stack-use-after-scope
}
