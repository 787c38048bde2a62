// The switch of a fibre library that has its own assembly, and so calls nothing that the runtime could see.
#pragma once
#include "../check.h"

// `run_on` calls `body` on the stack that ends at `top`, or below its caller if that is null. `abandon` returns from it.
void run_on(char *top, void (*body)(void)), abandon(void);
__asm__(".pushsection .bss\n.balign 8\nhome: .skip 8\n.popsection\n.pushsection .text\n"
        "run_on: stp x29, x30, [sp, -96]!\n stp x19, x20, [sp, 16]\n stp x21, x22, [sp, 32]\n stp x23, x24, [sp, 48]\n"
        " stp x25, x26, [sp, 64]\n stp x27, x28, [sp, 80]\n mov x2, sp\n adrp x3, home\n str x2, [x3, :lo12:home]\n"
        " cbz x0, 1f\n mov sp, x0\n mov x29, 0\n1: blr x1\n"
        "abandon: adrp x3, home\n ldr x2, [x3, :lo12:home]\n mov sp, x2\n ldp x19, x20, [sp, 16]\n ldp x21, x22, [sp, 32]\n"
        " ldp x23, x24, [sp, 48]\n ldp x25, x26, [sp, 64]\n ldp x27, x28, [sp, 80]\n ldp x29, x30, [sp], 96\n ret\n.popsection\n");

static inline void leave_tags(void) { descend(60, abandon); }
