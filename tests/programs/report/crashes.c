// A fatal fault that tags have nothing to do with is reported too, unless the program handles it.
// lanes: user vm-4k vm-16k
// flags: -D_GNU_SOURCE
// env: MEMTAG_SYMBOLIZER=
#include "scenario.h"
#include <sys/mman.h>

static const char motto[32] = "read only";

BUG null_read(void) { (void)AT(NULL, 8); }
BUG null_in_libc(void) { (void)HIDDEN(strlen(opaque(NULL))); }
BUG wild_write(void) { AT((char *)0x123456789000, 0) = 1; }
BUG garbage_pointer(void) { AT((char *)0x4141414141414141, 0) = 1; }
BUG null_call(void) { ((void (*)(void))opaque(NULL))(), opaque(NULL); }
BUG call_of_data(void) { ((void (*)(void))opaque(malloc(16)))(), opaque(NULL); }
BUG write_to_constant(void) { AT(motto, 3) = 1; }
BUG beyond_file(void) { (void)AT(mmap(NULL, 4096, PROT_READ, MAP_SHARED, memfd_create("empty", 0), 0), 0); }
BUG undefined(void) { __asm__ volatile("udf #0"); }
BUG divided(void) { raise(SIGFPE), opaque(NULL); }
BUG huge_frame(void) {
    char all[64 << 20];
    AT(all, 0) = 1;
}
BUG huge_array(void) {
    char all[HIDDEN(64 << 20)];
    AT(all, 0) = 1;
}

static void give_up(int signal) { _exit(signal != SIGSEGV); }
static void step_aside(int number) { signal(number, SIG_DFL); }
static void insist(int number) {
    static int times;
    if (++times == 3) step_aside(number);
}
BUG handled(void) { signal(SIGSEGV, give_up), null_read(); }
BUG handled_in_vain(void) { signal(SIGSEGV, step_aside), null_read(); }
BUG retried(void) { signal(SIGSEGV, insist), AT(malloc(32), 32) = 1; }
BUG retried_call(void) { signal(SIGSEGV, insist), opaque(memset(opaque(malloc(32)), 0, HIDDEN(33))); }
BUG killed(void) { kill(getpid(), SIGSEGV); }

#define CRASH(signal, bug, kind, ...) \
    EXPECT(1, signal, bug, "ERROR: ld-memtag: " kind " on", "SUMMARY: ld-memtag: " kind " (", ") in " #bug "\n", __VA_ARGS__)
int main(void) {
    CRASH(SIGSEGV, null_read, "SEGV", "address 0x000000000008", "a READ memory access", "zero page");
    CRASH(SIGSEGV, null_in_libc, "SEGV", " in strlen ", "zero page");
    CRASH(SIGSEGV, wild_write, "SEGV", "address 0x123456789000", "a WRITE memory access", "!Hint");
    CRASH(SIGSEGV, garbage_pointer, "SEGV", "41414141414141 ");
    CRASH(SIGSEGV, null_call, "SEGV", "pc points to the zero page");
    CRASH(SIGSEGV, call_of_data, "SEGV", "wild jump");
    CRASH(SIGSEGV, write_to_constant, "SEGV", "read-only memory", "3 bytes inside of the 32-byte global variable 'motto'");
    CRASH(SIGBUS, beyond_file, "BUS", "a READ memory access");
    CRASH(SIGILL, undefined, "ILL", " in main ");
    CRASH(SIGFPE, divided, "FPE", " in main ");
    CRASH(SIGSEGV, huge_frame, "stack-overflow", " in main ");
    CRASH(SIGSEGV, huge_array, "stack-overflow", " in main ");

    EXPECT(1, 0, handled, "!ld-memtag");
    EXPECT(1, SIGSEGV, killed, "!ld-memtag");
    void (*const once[])(void) = {handled_in_vain, retried, retried_call};
    for (int index = 0; index < 3; index++) {
        EXPECT(1, SIGSEGV, once[index], "SUMMARY");
        CHECK(count("ERROR") == 1);
    }
}
