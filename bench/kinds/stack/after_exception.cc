// CWE-121: an error's text is copied, in the handler, into a buffer that is too small.
static void connect() { throw "connection refused"; }

int main() {
    char reason[10];
    try {
        connect();
    } catch (const char *text) {
        for (int i = 0; text[i]; i++)
            reason[i] = text[i]; // BUG: stack-buffer-overflow
    }
}
