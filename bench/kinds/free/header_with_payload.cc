// CWE-762: a header is allocated with its payload, and deleted as if it had none.
struct Packet { int length; };

int main() {
    Packet *packet = static_cast<Packet *>(operator new(sizeof(Packet) + 6));
    delete packet; // BUG: new-delete-type-mismatch
}
