#include "heap.h"
#include <setjmp.h>
#include <sys/time.h>

enum { SIGNALS = 500, HELD = 70 };
static sigjmp_buf restart;
static volatile int signals, wanted;

struct holder {
    char *blocks[HELD], mark;
    uint64_t state;
};

// Replaces a run of blocks of one size, which fills and drains a queue. No slot may serve two blocks at once.
static void churn(struct holder *holder, int count) {
    static const long sizes[] = {24, 24, 24, 24, 200, 9000, 150 * KIB};
    long size = sizes[next(&holder->state) % COUNT(sizes)];
    if (size > KIB) count = 3;
    for (int at = 0; at < count; at++) *(holder->blocks[at] = get(size)) = holder->mark + at;
    for (int at = 0; at < count; at++) CHECK(*holder->blocks[at] == holder->mark + at), put(holder->blocks[at]);
}

static void set_timer(long microseconds) { CHECK(!setitimer(ITIMER_REAL, &(struct itimerval){{0}, {0, microseconds}}, NULL)); }

static void on_alarm(int number) {
    static struct holder own = {.mark = 100};
    (void)number;
    churn(&own, 1 + signals % HELD);
    if (++signals % 100 == 0) {
        int status;
        if (!fork()) churn(&own, HELD), malloc_trim(0), _exit(0);
        CHECK(wait(&status) > 0 && status == 0);
    }
    if (signals % 3 == 0) siglongjmp(restart, 1);
    if (signals < wanted) set_timer(20 + signals % 200);
}

static void *churn_and_trim(void *unused) {
    struct holder own = {.mark = 1};
    while (signals < SIGNALS) churn(&own, HELD), malloc_trim(0), usleep(500);
    return unused;
}

static void run_until(int count) {
    static struct holder own = {.mark = 7};
    wanted = count;
    sigsetjmp(restart, 1);
    if (signals < wanted) set_timer(50);
    while (signals < wanted) churn(&own, HELD);
}

int main(void) {
    sigset_t alarm;
    pthread_t other;
    sigemptyset(&alarm), sigaddset(&alarm, SIGALRM), signal(SIGALRM, on_alarm);
    run_until(SIGNALS / 2);
    CHECK(!pthread_sigmask(SIG_BLOCK, &alarm, NULL) && !pthread_create(&other, NULL, churn_and_trim, NULL));
    CHECK(!pthread_sigmask(SIG_UNBLOCK, &alarm, NULL));
    run_until(SIGNALS);
    CHECK(!pthread_join(other, NULL));

    // The thread has its queues back: a freed slot waits in quarantine, which it would not in its slab.
    char *freed = get(24);
    put(freed);
    for (int round = 0; round < 16; round++) {
        char *block = get(24);
        CHECK(address_of(block) != address_of(freed));
        put(block);
    }
}
