// CWE-682: slices are rounded up, so the last worker's is too long.
#include <pthread.h>
#include <stdlib.h>

static void *fill(void *slice) {
    for (int i = 0; i < 4; i++)
        ((float *)slice)[i] = 1; // BUG: heap-buffer-overflow
    return NULL;
}

int main(void) {
    float *results = aligned_alloc(8, 10 * sizeof *results);
    for (int start = 0; start < 10; start += 4) {
        pthread_t worker;
        pthread_create(&worker, NULL, fill, results + start);
        pthread_join(worker, NULL);
    }
    free(results);
}
