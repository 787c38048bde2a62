// Whatever `dl_iterate_phdr` lists during a `dlopen` is fit to be read. An IFUNC resolver stands for another thread.
// flags: -rdynamic
// lanes: user
// library: resolving
// library: root source=library -Wl,--no-as-needed -lresolving
#include "../loading.h"

#ifdef LIBRARY
void look(void);
static long answer(void) { return 42; }
static void *resolve(void) { return look(), answer; }
__attribute__((visibility("hidden"), ifunc("resolve"))) long chosen(void);
long ask(void) { return chosen(); }
#else
static int looks;

static int check(struct dl_phdr_info *object, size_t size, void *unused) {
    for (const Elf64_Phdr *header = object->dlpi_phdr; header < object->dlpi_phdr + object->dlpi_phnum; header++) {
        if (header->p_type != PT_DYNAMIC || !strstr(object->dlpi_name, "libroot")) continue;
        for (Elf64_Dyn *entry = (void *)(object->dlpi_addr + header->p_vaddr); entry->d_tag; entry++)
            CHECK(entry->d_tag != DT_STRTAB || entry->d_un.d_ptr > object->dlpi_addr);
    }
    return 0;
}

void look(void) { looks++, dl_iterate_phdr(check, NULL); }

int main(void) { CHECK(call(load("libroot.so", RTLD_NOW), "ask") == 42 && looks == 1); }
#endif
