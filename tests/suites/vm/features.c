// Built for Armv8.5 with SVE and signed return addresses. It overflows a block with a vector store.
#include <arm_sve.h>
#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static void greet(void) {
    printf("%d-byte vectors\n", (int)svcntb());
    fflush(stdout);
    __asm__ volatile("");
}

int main(void) {
    signed char *volatile block = malloc(16);
    greet();
    // QEMU would miss a vector that starts inside the block.
    svst1(svwhilelt_b8(0, 16), block + 16, svdup_s8(1));
}
