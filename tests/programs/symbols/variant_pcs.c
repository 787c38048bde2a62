// A function with a calling convention of its own gets every register as its caller left it, on the first call too.
// compiler: gcc clang
// link: callee
// flags: -Wl,-z,lazy
#include "../loading.h"

#define REGISTERS ".irp n, 9,10,11,12,13,14,15\n"

#ifdef LIBRARY
__asm__(".globl sum\n .type sum, %function\n .variant_pcs sum\n sum: mov x0, 0\n" REGISTERS
        "add x0, x0, x\\n\n .endr\n fmov x1, d16\n add x0, x0, x1\n ret");
#else
int main(void) {
    register long total __asm__("x0");
    __asm__ volatile(".variant_pcs sum\n" REGISTERS "mov x\\n, \\n\n .endr\n fmov d16, x9\n bl sum"
                     : "=r"(total)
                     :
                     : "x1", "x9", "x10", "x11", "x12", "x13", "x14", "x15", "x16", "x17", "x30", "v16");
    CHECK(total == 9 + 10 + 11 + 12 + 13 + 14 + 15 + 9);
}
#endif
