// CWE-825: a compound literal lives only as long as its block.
// Missed by ld-memtag.
struct options { int verbose; };

int main(int argc, char **argv) {
    struct options *options = 0;
    if (argc == 1) {
        options = &(struct options){0};
    }
    return options->verbose; // BUG: stack-use-after-scope
}
