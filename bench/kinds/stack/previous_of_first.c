// CWE-127: differences start at the first sample, which has none before it.
int main(int argc, char **argv) {
    long samples[argc + 3], change = 0;
    for (int i = 0; i < argc + 3; i++) {
        samples[i] = i;
        change += samples[i] - samples[i - 1]; // BUG: dynamic-stack-buffer-overflow
    }
    return change == 0;
}
