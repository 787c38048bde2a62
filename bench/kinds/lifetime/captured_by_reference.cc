// CWE-562: a lambda outlives the local that it captured.
static auto make_counter() {
    int count = 0;
    return [&] {
        return ++count; // BUG: stack-use-after-return
    };
}

int main() { return make_counter()() != 1; }
