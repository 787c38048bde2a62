// CWE-401: nobody takes a thread's result.
#include <pthread.h>
#include <stdlib.h>

static void *work(void *unused) {
    return calloc(1, 64); // BUG: memory-leak
}

int main(void) {
    for (int i = 0; i < 3; i++) {
        pthread_t worker;
        pthread_create(&worker, NULL, work, NULL);
        pthread_join(worker, NULL);
    }
}
