// A fibre library with its own switch gives an abandoned fibre's stack to the next one.
// modes: sync
#include "../check.h"
void run_on(char *top, void (*body)(void)), abandon(void);
__asm__(".bss\n.balign 8\nhome: .skip 8\n.text\n"
        "run_on: stp x29, x30, [sp, -96]!\n stp x19, x20, [sp, 16]\n stp x21, x22, [sp, 32]\n stp x23, x24, [sp, 48]\n"
        " stp x25, x26, [sp, 64]\n stp x27, x28, [sp, 80]\n mov x2, sp\n adrp x3, home\n str x2, [x3, :lo12:home]\n"
        " mov sp, x0\n mov x29, 0\n blr x1\n"
        "abandon: adrp x3, home\n ldr x2, [x3, :lo12:home]\n mov sp, x2\n ldp x19, x20, [sp, 16]\n ldp x21, x22, [sp, 32]\n"
        " ldp x23, x24, [sp, 48]\n ldp x25, x26, [sp, 64]\n ldp x27, x28, [sp, 80]\n ldp x29, x30, [sp], 96\n ret\n");
static void unfinished(void) { descend(100, abandon); }
static void next(void) {
    char text[64];
    CHECK(snprintf(text, sizeof text, "%f", 1.5) == 8);
    touch_stack_untagged();
}
int main(void) {
    char *stack = malloc(1 << 17);
    for (int turn = 0; turn < 3; turn++) run_on(stack + (1 << 17), unfinished), run_on(stack + (1 << 17), next);
    free(stack);
}
