// CWE-562: a constructor keeps a reference to its parameter.
struct Gauge {
    const int *limit;
    Gauge(int value) { limit = &value; }
};

int main() {
    Gauge gauge(10);
    return *gauge.limit != 10; // BUG: stack-use-after-return
}
