// CWE-825: a range-for runs over a part of a temporary.
struct Route {
    int stops[3] = {1, 2, 3};
    auto &all() { return stops; }
};

int main() {
    int total = 0;
    for (int stop : Route().all()) // BUG: stack-use-after-scope
        total += stop;
    return total != 6;
}
