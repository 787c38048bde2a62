// The whole text of a report.
// pinned: stderr
// signal: SIGSEGV
// options: traces=1
#include "scenario.h"
#include <pthread.h>
namespace shop {
struct Order {
    long number, total;
    NOINLINE long price() const volatile { return total; }
};
NOINLINE void *cancel(void *order) {
    delete static_cast<Order *>(order);
    return opaque(nullptr);
}
} // namespace shop
int main() {
    auto *order = new shop::Order;
    pthread_t thread;
    pthread_create(&thread, nullptr, shop::cancel, order);
    pthread_join(thread, nullptr);
    return order->price();
}
