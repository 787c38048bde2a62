// CWE-770: a matrix of 8.6 MB is a local.
static int solve(void) {
    double matrix[1040][1040];
    matrix[0][0] = 1;
    return matrix[0][0];
}

int main(void) {
    return solve() != 1; // BUG: stack-overflow
}
