// Each faulty place is reported once, the access takes effect, and checks stay on.
// options: recover=1
// env: MEMTAG_SYMBOLIZER=
// lanes: user vm-4k vm-16k
#include "scenario.h"
#include <pthread.h>

static char *freed(void) {
    char *block = opaque(malloc(256));
    free(opaque(block));
    return block;
}

BUG write_then_read(void) {
    char local[32], after[32];
    opaque(after);
#pragma nounroll
    for (char round = HIDDEN(1); round < (char)HIDDEN(100); round++) {
        char saved = AT(local, 32);
        AT(local, 32) = round;
        CHECK(AT(local, 32) == round);
        AT(local, 32) = saved;
    }
}
BUG two_calls_of_memcpy(void) {
    opaque(memcpy(opaque(report), freed(), HIDDEN(256)));
    opaque(memcpy(opaque(report), freed(), HIDDEN(256)));
}
BUG exclusive(void) {
    char *block = freed();
    __asm__ volatile("1: ldxr x9, [%0]\n stxr w8, x9, [%0]\n cbnz w8, 1b" : "+r"(block) : : "x8", "x9", "memory");
}
BUG double_frees(void) {
    for (size_t round = 0; round < HIDDEN(3); round++) free(freed());
}
static void *read_often(void *block) {
    for (size_t round = 0; round < HIDDEN(200); round++) (void)AT(block, 0);
    return NULL;
}
BUG in_threads(void) {
    pthread_t threads[4];
    char *block = opaque(malloc(48));
    for (int index = 0; index < 4; index++) pthread_create(&threads[index], NULL, read_often, block + 48);
    for (int index = 0; index < 4; index++) pthread_join(threads[index], NULL);
}
BUG zeroing(void) { __asm__ volatile("dc zva, %0" : : "r"(opaque(aligned_alloc(2048, 1024)) + 1024) : "memory"); }
BUG then_a_real_crash(void) { (void)AT(freed(), 0), AT(NULL, 0) = 1; }

int main(void) {
    EXPECT(1, 0, write_then_read, "stack-buffer-overflow");
    CHECK(count("SUMMARY") == 4);
    EXPECT(1, 0, two_calls_of_memcpy, "heap-use-after-free");
    CHECK(count("SUMMARY") == 2);
    EXPECT(1, 0, exclusive, "heap-use-after-free");
    EXPECT(1, 0, double_frees, "double-free");
    CHECK(count("SUMMARY") == 1);
    EXPECT(1, 0, in_threads, "heap-buffer-overflow");
    CHECK(count("SUMMARY") == 1);
    EXPECT(1, 0, zeroing, "heap-buffer-overflow");
    EXPECT(1, SIGSEGV, then_a_real_crash, "heap-use-after-free");
}
