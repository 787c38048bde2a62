// An auditor hears what it would from glibc's loader, and can change both a search and a binding.
// library: auditor
// link: needed
// dlopen: opened
// env: LD_AUDIT={folder}/libauditor.so
// compiler: gcc memtag
// lanes: user vm-4k
// glibc: debian12 debian13
// oracle: glibc
// stdout: open libneeded.so | bind first_answer | close libopened.so
#include "../loading.h"

#if defined LIBRARY_auditor
static const char *name_of(uintptr_t *cookie) { return basename(((struct link_map *)*cookie)->l_name); }
static int is_ours(const char *name) { return strstr(name, "libneeded") || strstr(name, "libopened"); }
static long changed(void) { return 99; }
static int is_running;

unsigned la_version(unsigned version) { return LAV_CURRENT; }

char *la_objsearch(const char *name, uintptr_t *cookie, unsigned flag) {
    if (!strcmp(name, "libforbidden.so")) return NULL;
    return strcmp(name, "libalias.so") ? (char *)name : "libopened.so";
}

unsigned la_objopen(struct link_map *object, Lmid_t namespace, uintptr_t *cookie) {
    if (is_ours(name_of(cookie))) dprintf(1, "open %s in %ld\n", name_of(cookie), namespace);
    return LA_FLG_BINDFROM | LA_FLG_BINDTO;
}

unsigned la_objclose(uintptr_t *cookie) {
    if (is_ours(name_of(cookie))) dprintf(1, "close %s\n", name_of(cookie));
    return 0;
}

void la_preinit(uintptr_t *cookie) { is_running = 1, dprintf(1, "preinit\n"); }

void la_activity(uintptr_t *cookie, unsigned flag) {
    if (is_running && flag == LA_ACT_ADD) dprintf(1, "adding\n");
}

uintptr_t la_symbind64(Elf64_Sym *symbol, unsigned index, uintptr_t *from, uintptr_t *to, unsigned *flags, const char *name) {
    if (strstr(name, "_answer")) dprintf(1, "bind %s of %s, by dlsym: %d\n", name, name_of(to), !!(*flags & LA_SYMB_DLSYM));
    return strcmp(name, "second_answer") ? symbol->st_value : (uintptr_t)changed;
}
#elif defined LIBRARY
long first_answer(void) { return 1; }
long second_answer(void) { return 2; }
#else
long first_answer(void), second_answer(void);

int main(void) {
    CHECK(first_answer() == 1 && second_answer() == 99);
    void *opened = load("libalias.so", RTLD_NOW);
    CHECK(call(opened, "first_answer") == 1 && call(opened, "second_answer") == 99 && !dlclose(opened));
    CHECK(!dlopen("libforbidden.so", RTLD_NOW));
}
#endif
