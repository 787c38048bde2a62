// CWE-416: both the worker and its starter think that they own the job.
#include <pthread.h>
#include <stdlib.h>

static void *work(void *job) {
    free(job);
    return NULL;
}

int main(void) {
    int *job = calloc(4, sizeof *job);
    pthread_t worker;
    pthread_create(&worker, NULL, work, job);
    pthread_join(worker, NULL);
    return job[1]; // BUG: heap-use-after-free
}
