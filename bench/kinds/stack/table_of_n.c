// CWE-193: a table for 0 to n has n places.
int main(int argc, char **argv) {
    int n = argc + 6, ways[n];
    ways[0] = ways[1] = 1;
    for (int i = 2; i <= n; i++)
        ways[i] = ways[i - 1] + ways[i - 2]; // BUG: dynamic-stack-buffer-overflow
}
