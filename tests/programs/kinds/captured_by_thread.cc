// The same where the lambda is moved to the heap.
// optimise: 0 2
// report: stack-use-after-return
#include "../check.h"
#include <atomic>
#include <thread>
static std::atomic<bool> has_returned;
NOINLINE static std::thread start() {
    int done = 0;
    return std::thread([&done] {
        while (!has_returned) std::this_thread::yield();
        done = 1;
    });
}
int main() {
    std::thread worker = start();
    has_returned = true;
    worker.join();
}
