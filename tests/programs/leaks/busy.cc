// Threads that allocate, free and start others while the process exits cause no report, and nor does the C++ library.
// repeat: 10
// lacks: ld-memtag
#include "leaks.h"
#include <map>
#include <string>
#include <thread>

static void churn() {
    std::map<int, std::string> texts;
    for (unsigned step = 0;; step++) {
        texts[step * 7919 % 101].assign(step * 31 % 3000 * (step % 50 ? 1 : 100), 'x'), texts.erase(step * 13 % 101);
        if (step % 20 == 0) std::thread([text = texts[0]] { try { throw text; } catch (...) {} }).join();
    }
}

int main() {
    for (int at = 0; at < 3; at++) std::thread(churn).detach();
    usleep(100000);
}
