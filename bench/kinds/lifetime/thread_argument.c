// CWE-562: a thread's argument is a local of the function that started it.
#include <pthread.h>
#include <semaphore.h>

static sem_t started;
static pthread_t worker;

static void *serve(void *port) {
    sem_wait(&started);
    return (void *)*(long *)port; // BUG: stack-use-after-return
}

static void start(void) {
    long port = 80;
    pthread_create(&worker, NULL, serve, &port);
}

int main(void) {
    sem_init(&started, 0, 0);
    start();
    sem_post(&started);
    pthread_join(worker, NULL);
}
