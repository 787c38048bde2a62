// CWE-129: counters are numbered from 1.
#include <stdatomic.h>
#include <stdlib.h>

int main(void) {
    int queues = 3;
    atomic_int *hits = calloc(queues, sizeof *hits);
    for (int queue = 1; queue <= queues; queue++)
        atomic_fetch_add(&hits[queue], 1); // BUG: heap-buffer-overflow
    free(hits);
}
