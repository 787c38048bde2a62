// Every kind of thread has a stack that holds tags, and is clean however its last user left.
// glibc: cross debian13
#define _GNU_SOURCE 1
#include "../check.h"
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/mman.h>
#include <threads.h>
#include <time.h>
enum { SIZE = 512 << 10 };
static sem_t done;

static void check_stack(void) {
    char local[32], *loaded = (char *)((uintptr_t)opaque(local) << 8 >> 8);
    __asm__ volatile(".arch_extension memtag; ldg %0, [%0]" : "+r"(loaded) : : "memory");
    CHECK(tag_of(local) && tag_of(loaded) == tag_of(local));
    touch_stack_untagged();
}
static void quit(void) { pthread_exit(NULL); }
static void *posix_thread(void *unused) { return check_stack(), descend(20, quit), unused; }
static void quit_c11(void) { thrd_exit(0); }
static int c11_thread(void *unused) { return (void)unused, check_stack(), descend(20, quit_c11), 1; }
static void timer_thread(union sigval unused) { (void)unused, check_stack(), sem_post(&done); }

static void run_twice(const pthread_attr_t *attributes) {
    pthread_t thread;
    for (int round = 0; round < 2; round++)
        CHECK(!pthread_create(&thread, attributes, posix_thread, NULL) && !pthread_join(thread, NULL));
}

int main(void) {
    check_stack();
    run_twice(NULL);

    pthread_attr_t attributes;
    CHECK(!pthread_attr_init(&attributes) && !pthread_attr_setguardsize(&attributes, 0));
    run_twice(&attributes);
    static _Alignas(64) char global_stack[SIZE];
    void *mapped = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    void *stacks[] = {malloc(SIZE), global_stack, mapped};
    for (int at = 0; at < 3; at++) {
        CHECK(!pthread_attr_setstack(&attributes, stacks[at], SIZE));
        run_twice(&attributes);
        memset(opaque(stacks[at]), 0, SIZE);
    }
    free(stacks[0]);

    thrd_t thread;
    for (int round = 0; round < 2; round++) CHECK(!thrd_create(&thread, c11_thread, NULL) && !thrd_join(thread, NULL));

    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = timer_thread};
    CHECK(!sem_init(&done, 0, 0) && !timer_create(CLOCK_MONOTONIC, &event, &timer));
    for (int round = 0; round < 2; round++)
        CHECK(!timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL) && !sem_wait(&done));
}
