// CWE-401: two counted objects keep each other alive.
struct Peer {
    int references = 1;
    Peer *other = nullptr;
    void release() {
        if (--references == 0)
            delete this;
    }
};

static void converse() {
    Peer *a = new Peer, *b = new Peer; // BUG: memory-leak
    a->other = b, b->references++;
    b->other = a, a->references++;
    a->release(), b->release();
}

int main() {
    for (int i = 0; i < 3; i++)
        converse();
}
