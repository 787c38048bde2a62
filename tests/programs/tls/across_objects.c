// One variable has one address, whichever object reaches it and by whichever model.
// flags: -rdynamic
// link: library
// library: owner
// library: dynamic -lowner
// library: traditional -lowner compiler=gcc -mtls-dialect=trad
// library: initial -lowner -ftls-model=initial-exec
#include "../loading.h"

extern __thread int of_program, library_counter, of_owner[];

#if defined LIBRARY_owner
__thread int of_owner[300] = {1, 2, 3};
#elif defined LIBRARY
long program_variable(void) { return (long)&of_program; }
long linked_variable(void) { return (long)&library_counter; }
long opened_variable(void) { return (long)&of_owner[2]; }
#ifdef LIBRARY_dynamic
extern __thread int absent __attribute__((weak));
long absent_variable(void) { return (long)opaque(&absent); }
#endif
#else
__thread int of_program = 5;
static void *users[3];

static void *compare(void *unused) {
    for (int at = 0; at < 3; at++) {
        CHECK(call(users[at], "program_variable") == (long)&of_program && of_program == 5);
        CHECK(call(users[at], "linked_variable") == (long)&library_counter && library_counter == 7);
        int *opened = (int *)call(users[at], "opened_variable");
        CHECK(opened == (int *)dlsym(users[0], "of_owner") + 2 && *opened == 3);
    }
    CHECK(!call(users[0], "absent_variable") && dlsym(RTLD_DEFAULT, "of_program") == &of_program);
    return unused;
}

int main(void) {
    // The owner is loaded well before anyone asks for a fixed offset into it.
    load("libowner.so", RTLD_NOW);
    users[2] = load("libinitial.so", RTLD_NOW);
    users[0] = load("libdynamic.so", RTLD_LAZY), users[1] = load("libtraditional.so", RTLD_LAZY);
    compare(NULL);
    join(start_thread(compare, NULL));
}
#endif
