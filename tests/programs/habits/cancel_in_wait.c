// A thread is cancelled in a wait on objects in its own frames, which libc's clean-up still uses.
#include "../check.h"
#include <pthread.h>
#include <semaphore.h>
#include <setjmp.h>

static jmp_buf out_of_once;
static void after(void *unused) { touch_stack_untagged(); }
static void in_semaphore(void) {
    sem_t never;
    CHECK(!sem_init(&never, 0, 0)), sem_wait(&never);
}
static void in_condition(void) {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    for (pthread_mutex_lock(&mutex);;) pthread_cond_wait(&never, &mutex);
}
static void in_once(void) {
    pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, in_semaphore);
}
static void *run(void *wait) {
    pthread_cleanup_push(after, NULL);
    descend(3, wait);
    pthread_cleanup_pop(0);
    return NULL;
}
static void jump(void) { longjmp(out_of_once, 1); }
NOINLINE static void jump_from_once(void) {
    pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, jump);
}
int main(void) {
    void (*const waits[])(void) = {in_semaphore, in_condition, in_once};
    for (int index = 0; index < 3; index++) {
        pthread_t thread;
        void *result;
        CHECK(!pthread_create(&thread, NULL, run, waits[index]) && !pthread_cancel(thread));
        CHECK(!pthread_join(thread, &result) && result == PTHREAD_CANCELED);
    }
    if (!setjmp(out_of_once)) jump_from_once();
    touch_stack_untagged();
}
