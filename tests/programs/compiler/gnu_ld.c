// GNU ld knows no marks, yet a program that it links has a tagged stack.
// linker: bfd
// report: stack-buffer-overflow
#include "../check.h"

int main(void) {
    char local[32];
    poke(local, 32);
}
