// CWE-674: a parser on a thread's small stack has no limit on nesting.
#include <pthread.h>
#include <stdio.h>

static int parse(int level) {
    char key[200];
    snprintf(key, sizeof key, "[");
    return level < 1000000 ? parse(level + 1) + key[0] : 0; // BUG: stack-overflow
}

static void *work(void *unused) { return (void *)(long)parse(0); }

int main(void) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 256 << 10);
    pthread_t worker;
    pthread_create(&worker, &attributes, work, NULL);
    pthread_join(worker, NULL);
}
