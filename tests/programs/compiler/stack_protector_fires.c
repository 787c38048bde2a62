// The stack protector still does its job where the stack is untagged.
// flags: -fstack-protector-strong -fno-sanitize=memtag-stack
// signal: SIGABRT
// stderr: stack smashing detected
#include "../check.h"

int main(void) {
    char local[32];
    memset(opaque(local), 'x', 64);
}
