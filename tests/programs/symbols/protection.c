// RELRO is read-only and BTI is enforced, in the program and in libraries, tagged or not. Without the mark, BTI is off.
// RELRO covers whole pages only, so the linker is told of the larger ones.
// lanes: user vm-4k vm-16k
// modes: marks
// flags: -nostartfiles -mbranch-protection=bti -Wl,-z,force-bti,-z,common-page-size=16384,-z,now
// link: linked
// library: linked -nostartfiles -mbranch-protection=bti -Wl,-z,force-bti,-z,common-page-size=16384
// library: opened -nostartfiles -mbranch-protection=bti -Wl,-z,force-bti,-z,common-page-size=16384
// library: unmarked -Wl,-z,common-page-size=16384
#include "../loading.h"
#include <signal.h>

static long data[4];
// Its `ret` is no landing pad.
__attribute__((naked)) static void padded(void) { __asm__("hint 34\n nop\n ret"); }
static void *const sealed[] = {data, padded};

#ifdef LIBRARY
long relro(void) { return (long)sealed; }
#else
static void *const *target;
static void write_relro(void) { poke(target, 0); }
static void call_pad(void) { ((void (*)(void))target[1])(); }
static void call_past_pad(void) { ((void (*)(void))((char *)target[1] + 8))(); }

// The system's start files have no landing pads.
__asm__(".globl _start\n _start: hint 34\n bl main\n bl exit");

static void check(long relro, int has_bti) {
    target = (void *const *)opaque((void *)relro);
    poke(target[0], 0);
    CHECK(WTERMSIG(status_of(write_relro)) == SIGSEGV && !status_of(call_pad));
    CHECK(WTERMSIG(status_of(call_past_pad)) == (has_bti ? SIGILL : 0));
}

int main(void) {
    check((long)sealed, 1);
    check(call(RTLD_DEFAULT, "relro"), 1);
    check(call(load("libopened.so", RTLD_NOW), "relro"), 1);
    check(call(load("libunmarked.so", RTLD_NOW), "relro"), 0);
    return 0;
}
#endif
