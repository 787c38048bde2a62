// The canary is not in thread-local storage, where Android keeps it and glibc keeps the program's own data.
// optimise: 0 2
// flags: -fstack-protector-all -fstack-clash-protection -mbranch-protection=standard
#include "../check.h"

static __thread char own_data[128];

int main(void) {
    char local[32];
    poke(local, 0);
    memset(opaque(own_data), 0x55, sizeof own_data);
}
