// A thread can be cancelled in a function that its wrapper has called, and its destructors run.
#include "../check.h"
#include <pthread.h>
#include <unistd.h>

static int ends[2], destroyed;
struct Guard {
    ~Guard() { destroyed++; }
};

static void *reading(void *) {
    Guard guard;
    return (void *)read(ends[0], opaque(malloc(5)), 99);
}
static void *scanning(void *stream) {
    Guard guard;
    int number;
    return (void *)(long)fscanf((FILE *)stream, "%d", &number);
}

int main() {
    CHECK(!pipe(ends));
    void *(*const bodies[])(void *) = {reading, scanning};
    for (auto body : bodies) {
        pthread_t thread;
        void *result;
        CHECK(!pthread_create(&thread, nullptr, body, fdopen(ends[0], "r")) && !pthread_cancel(thread));
        CHECK(!pthread_join(thread, &result) && result == PTHREAD_CANCELED);
    }
    CHECK(destroyed == 2);
}
