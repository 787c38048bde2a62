// A huge block that serves as a stack costs only the pages that are used, whoever runs on it.
// lanes: vm-4k
#include "heap.h"
#include <ucontext.h>

enum { SIZE = 512 * MIB };
static long limit;

static void check_resident(void) { CHECK(resident() < limit); }
static void *in_thread(void *unused) { return descend(8, check_resident), unused; }
static void in_coroutine(void) { descend(8, check_resident); }

int main(void) {
    limit = resident() + 16 * MIB;
    char *stack = get(SIZE);
    pthread_t thread;
    pthread_attr_t attributes;
    CHECK(!pthread_attr_init(&attributes) && !pthread_attr_setstack(&attributes, stack, SIZE));
    CHECK(!pthread_create(&thread, &attributes, in_thread, NULL) && !pthread_join(thread, NULL));

    ucontext_t home, coroutine;
    CHECK(!getcontext(&coroutine));
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = SIZE}, coroutine.uc_link = &home;
    makecontext(&coroutine, in_coroutine, 0);
    CHECK(!swapcontext(&home, &coroutine));

    stack = resize(stack, SIZE + MIB);
    check_resident(), put(stack);
}
