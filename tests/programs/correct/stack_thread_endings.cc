// All that runs after pthread_exit or a cancellation finds a clean stack: destructors of locals, cleanup handlers,
// and destructors of keys and thread-local variables. So does what runs after the main thread's pthread_exit.
// glibc: cross debian13
// stdout: 12 cleanups
#include "../check.h"
#include <atomic>
#include <initializer_list>
#include <pthread.h>
#include <unistd.h>
static std::atomic<int> cleanups;
static pthread_key_t key;
static void clean_up(void *) { touch_stack_untagged(), cleanups++; }
struct Cleanup {
    ~Cleanup() { clean_up(nullptr); }
};
static void quit() { pthread_exit(nullptr); }
static void wait_forever() { for (;;) pause(); }

static void *worker(void *leave) {
    static thread_local Cleanup own;
    Cleanup local;
    pthread_setspecific(key, &own);
    pthread_cleanup_push(clean_up, nullptr);
    descend(20, (void (*)())leave);
    pthread_cleanup_pop(0);
    return nullptr;
}

int main() {
    CHECK(!pthread_key_create(&key, clean_up));
    for (auto leave : {quit, wait_forever}) {
        pthread_t thread;
        CHECK(!pthread_create(&thread, nullptr, worker, (void *)leave));
        CHECK((leave == quit || !pthread_cancel(thread)) && !pthread_join(thread, nullptr));
    }
    atexit([] { touch_stack_untagged(), printf("%d cleanups\n", cleanups.load()); });
    worker((void *)quit);
}
