// CWE-1079: a derived object is deleted through a base without a virtual destructor.
struct Animal { int legs; };
struct Bird : Animal { double wingspan; };

int main() {
    Animal *pet = new Bird;
    delete pet; // BUG: new-delete-type-mismatch
}
