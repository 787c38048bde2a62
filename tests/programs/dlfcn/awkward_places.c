// Where else programs call dlopen and its kin: on the smallest stack, with cancellation pending, in a fork handler,
// and while listing objects.
// glibc: all
// dlopen: library
#include "../loading.h"
#include <limits.h>

static int uses;

static void use(void) {
    void *library = load("liblibrary.so", RTLD_LAZY);
    CHECK(*(int *)call(library, "library_counter_address") == 7 && !dlclose(library));
    uses++;
}

static void *in_thread(void *unused) {
    pthread_cancel(pthread_self());
    use();
    pthread_testcancel();
    return unused;
}

static int in_listing(struct dl_phdr_info *info, size_t size, void *unused) {
    Dl_info found;
    CHECK(dladdr(info->dlpi_phdr, &found));
    use();
    return 1;
}

static void in_child(void) { CHECK(uses == 4); }

int main(void) {
    pthread_attr_t small;
    pthread_t thread;
    void *result;
    CHECK(!pthread_attr_init(&small) && !pthread_attr_setstacksize(&small, PTHREAD_STACK_MIN));
    CHECK(!pthread_create(&thread, &small, in_thread, NULL) && !pthread_join(thread, &result));
    CHECK(result == PTHREAD_CANCELED && dl_iterate_phdr(in_listing, NULL) && uses == 2);
    CHECK(!pthread_atfork(use, use, use) && !status_of(in_child) && uses == 4);
}
