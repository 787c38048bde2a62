// CWE-674: a folder contains itself.
struct folder { struct folder *child; };

static int depth(struct folder *folder) {
    return folder ? 1 + depth(folder->child) : 0; // BUG: stack-overflow
}

int main(void) {
    struct folder root = {&root};
    return depth(&root);
}
