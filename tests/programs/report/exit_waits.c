// An exit in one thread does not cut off the report of another, nor turn the crash into a success.
// report: SUMMARY: ld-memtag: heap-buffer-overflow
#include "scenario.h"
#include <pthread.h>
#include <sys/stat.h>

static void *overflow(void *unused) { return AT(malloc(32), 32) = 1, unused; }

int main(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, overflow, NULL);
    // The report has begun once it has opened a descriptor for the symbolizer.
    for (struct stat file; fstat(3, &file) && fstat(4, &file) && fstat(5, &file);) {}
}
