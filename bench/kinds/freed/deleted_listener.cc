// CWE-416: a listener is deleted without being unregistered.
struct Listener {
    virtual void notify() {}
    virtual ~Listener() {}
};

int main() {
    Listener *listener = new Listener, *registered = listener;
    delete listener;
    registered->notify(); // BUG: heap-use-after-free
}
