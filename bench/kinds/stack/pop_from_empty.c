// CWE-127: an unmatched bracket pops an empty stack.
int main(void) {
    char open[32];
    int depth = 0;
    for (const char *c = "())"; *c; c++)
        if (*c == '(')
            open[depth++] = *c;
        else if (open[--depth] != '(') // BUG: stack-buffer-underflow
            return 1;
}
