// CWE-763: an object is deleted through its second base, which has no virtual destructor.
struct Named { const char *name; };
struct Counted { long count; };
struct Widget : Named, Counted {};

int main() {
    Counted *widget = new Widget;
    delete widget; // BUG: bad-free
}
