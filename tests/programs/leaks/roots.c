// No block is a leak while anything still points to it, wherever that pointer is.
// dlopen: holder
// glibc: all
// lanes: user vm-4k vm-16k
// modes: sync async off
// lacks: ld-memtag
#include "leaks.h"

#ifdef LIBRARY
__thread void *in_library_tls[4096];
void *in_library[2];
void hold(void) { in_library_tls[4000] = make(1, NULL), in_library[!!*in_library] = make(2, NULL); }
#else
#include <dlfcn.h>
#include <locale.h>
#include <netdb.h>
#include <pwd.h>
#include <signal.h>
#include <time.h>

void *global, *interior, *empty, *protected, *freed_late;
__thread void *in_tls;
static sem_t ready;
static volatile int is_spinning;
static void (*hold_in_library)(void);

static void *wait_with_all_blocked(void *argument) {
    sigset_t all;
    void *volatile local = make(3, NULL);
    in_tls = make(4, NULL), hold_in_library();
    sigfillset(&all), pthread_sigmask(SIG_SETMASK, &all, NULL), sem_post(&ready);
    // It must not be woken either.
    pause(), abort();
    return local, argument;
}

// The pointers are in a general and a vector register, and nowhere else.
static void *spin(void *unused) {
    uintptr_t first = ~(uintptr_t)make(5, NULL), second = ~(uintptr_t)make(6, NULL);
    __asm__ volatile("mvn %0, %0; mvn %1, %1; fmov d20, %1; mov %1, #1; str %w1, [%2]; 1: b 1b"
                     : "+r"(first), "+r"(second) : "r"(&is_spinning) : "memory");
    return unused;
}

static void *return_block(void *unused) { return (void)unused, sem_post(&ready), make(7, NULL); }

NOINLINE static void hold_in_threads(void) {
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, wait_with_all_blocked, make(8, NULL)) && !sem_wait(&ready));
    CHECK(!pthread_create(&thread, NULL, return_block, NULL) && !sem_wait(&ready));
    CHECK(!pthread_create(&thread, NULL, spin, NULL));
    while (!is_spinning) usleep(1000);
}

NOINLINE static void hold_in_memory(void) {
    long page = getpagesize(), reserved = 1L << 32;
    global = make(16, make(1 << 20, make(17 << 20, make(9, NULL))));
    interior = (char *)make(100, NULL) + 99, empty = make(0, NULL), in_tls = make(10, NULL), freed_late = make(11, NULL);
    CHECK(!mprotect(protected = valloc(2 * page), page, PROT_NONE));
    ((void **)protected)[page / 8] = make(12, NULL);
    void **mapped = mmap(NULL, reserved, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    mapped[reserved / 16] = make(13, NULL), mapped[0] = make(14, NULL);
    CHECK(!mprotect(mapped, page, PROT_READ));
}

NOINLINE static void hold_in_libc(void) {
    pthread_key_t key;
    struct addrinfo *addresses;
    for (int at = 0; at < 40; at++) CHECK(!pthread_key_create(&key, NULL) && !pthread_setspecific(key, make(15, NULL)));
    CHECK(fopen("/dev/null", "r") && !setenv("NAME", "value", 1) && !putenv(strdup("PATH=/")) && !dlopen("absent", RTLD_NOW));
    setlocale(LC_ALL, "C.UTF-8"), localtime(&(time_t){0}), getpwuid(0), strerror(12345), puts("text");
    if (!getaddrinfo("127.0.0.1", NULL, NULL, &addresses)) freeaddrinfo(addresses);
}

__attribute__((destructor)) static void free_late(void) { free(freed_late), freed_late = NULL; }

int main(void) {
    void *volatile local = make(18, NULL);
    hold_in_library = dlsym(dlopen("libholder.so", RTLD_NOW), "hold");
    hold_in_library(), hold_in_memory(), hold_in_libc(), hold_in_threads(), touch_stack_untagged();
    exit(!local);
}
#endif
