// wander SEED NODES: opens, questions and closes the libraries ./0 to ./NODES-1 at random, and prints all that it sees.
#include "../../programs/loading.h"

static int print_node(struct dl_phdr_info *info, size_t size, void *unused) {
    if (*info->dlpi_name == '.') printf(" %s", info->dlpi_name);
    return 0;
}

int main(int count, char **arguments) {
    const int extras[] = {0, 0, RTLD_GLOBAL, RTLD_DEEPBIND, RTLD_NOLOAD | RTLD_GLOBAL};
    const char *questions[] = {"who", "bound", "next"};
    void *handles[4] = {0};
    srand(atoi(arguments[1]));
    for (int step = 0; step < 40; step++) {
        int slot = rand() % 4;
        if (!handles[slot]) {
            char name[16];
            int flags = (rand() % 2 ? RTLD_LAZY : RTLD_NOW) | extras[rand() % 5];
            sprintf(name, "./%d", rand() % atoi(arguments[2]));
            printf("%d: open %s with %#x\n", slot, name, flags);
            handles[slot] = dlopen(name, flags);
        } else if (rand() % 2) {
            const char *question = questions[rand() % 3];
            printf("%d: %s is %s\n", slot, question, (char *)call(handles[slot], question));
        } else {
            printf("%d: close\n", slot);
            CHECK(!dlclose(handles[slot]));
            handles[slot] = NULL;
            dl_iterate_phdr(print_node, NULL);
            puts(" stay");
        }
    }
}
