// CWE-762: an over-aligned object is deleted as a type of the same size that is not.
struct Bytes { char bytes[64]; };
struct alignas(64) CacheLine : Bytes {};

int main() {
    Bytes *line = new CacheLine;
    delete line; // BUG: new-delete-type-mismatch
}
