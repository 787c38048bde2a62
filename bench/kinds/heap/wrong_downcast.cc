// CWE-843: an event is cast to a type that it does not have.
struct Event { int type = 0; };
struct Click : Event { int x, y; };

int main() {
    Event *event = new Event;
    int x = static_cast<Click *>(event)->x; // BUG: heap-buffer-overflow
    delete event;
    return x;
}
