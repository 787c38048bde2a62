// Filters, whose definitions give way to another library's, and text relocations.
// compiler: gcc
// modes: sync
// library: filtee -DID=1
// library: filter -DID=2 -Wl,-F,libfiltee.so
// library: auxiliary -DID=3 -Wl,-f,libnone.so
// library: text -DID=4 -Wl,-z,notext
#include "../loading.h"
#include <signal.h>

#ifdef LIBRARY
long who(void) { return ID; }
#ifdef LIBRARY_text
__asm__(".text\n .balign 8\n .globl in_code\n in_code: .quad who");
#endif
#else
static void **in_code;
static void write_code(void) { poke(in_code, 0); }

int main(void) {
    CHECK(call(load("libfilter.so", RTLD_NOW), "who") == 1 && call(load("libauxiliary.so", RTLD_NOW), "who") == 3);
    void *text = load("libtext.so", RTLD_NOW);
    in_code = must(dlsym(text, "in_code"));
    CHECK(*in_code == dlsym(text, "who") && call(text, "who") == 4 && WTERMSIG(status_of(write_code)) == SIGSEGV);
}
#endif
