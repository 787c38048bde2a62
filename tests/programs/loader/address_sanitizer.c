// AddressSanitizer's runtime finds what it asks of the loader, and does its own job.
// compiler: gcc
// flags: -fsanitize=address
// env: ASAN_OPTIONS=detect_leaks=0:symbolize=0
// lanes: user
// status: 1
// stderr: AddressSanitizer: heap-buffer-overflow | thread T1
#include "../loading.h"

static void *overflow(void *block) { return poke(block, 10), block; }
int main(void) { join(start_thread(overflow, malloc(10))); }
