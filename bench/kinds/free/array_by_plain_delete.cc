// CWE-762: new[] and delete.
int main() {
    double *weights = new double[8];
    delete weights; // BUG: alloc-dealloc-mismatch
}
