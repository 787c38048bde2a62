// CWE-193: <= in place of <.
int main(void) {
    int scores[10];
    for (int i = 0; i <= 10; i++)
        scores[i] = 0; // BUG: stack-buffer-overflow
    return scores[0];
}
