// dladdr, dladdr1, dlinfo, dl_iterate_phdr and _dl_find_object agree with each other, and take tagged addresses.
// glibc: all
// lanes: user vm-16k
// dlopen: library
#include "../loading.h"

struct listing {
    const char *name;
    struct dl_phdr_info found;
    int count;
};

static int visit(struct dl_phdr_info *info, size_t size, void *argument) {
    struct listing *listing = argument;
    CHECK(size == sizeof *info && (listing->count++ || !*info->dlpi_name));
    if (!strstr(info->dlpi_name, listing->name)) return 0;
    listing->found = *info;
    return 42;
}

static struct dl_phdr_info listed(const char *name) {
    struct listing listing = {name};
    CHECK(dl_iterate_phdr(visit, &listing) == (listing.found.dlpi_name ? 42 : 0));
    return listing.found;
}

static uintptr_t segment(struct dl_phdr_info object, unsigned type) {
    for (int at = 0; at < object.dlpi_phnum; at++)
        if (object.dlpi_phdr[at].p_type == type) return object.dlpi_addr + object.dlpi_phdr[at].p_vaddr;
    return 0;
}

static void check_search_path(void *library, const char *origin) {
    Dl_serinfo size, *paths;
    CHECK(!dlinfo(library, RTLD_DI_SERINFOSIZE, &size) && (paths = malloc(size.dls_size)));
    *paths = size;
    CHECK(!dlinfo(library, RTLD_DI_SERINFO, paths) && paths->dls_cnt > 1);
    Dl_serpath *folders = (Dl_serpath *)opaque(paths->dls_serpath);
    CHECK(!strcmp(folders[0].dls_name, origin) && !strcmp(folders[paths->dls_cnt - 1].dls_name, "/usr/lib"));
    free(paths);
}

int main(int count, char **arguments) {
    struct dl_phdr_info before = listed("");
    CHECK((uintptr_t)before.dlpi_phdr == getauxval(AT_PHDR) && before.dlpi_phnum == getauxval(AT_PHNUM));
    void *library = load("liblibrary.so", RTLD_NOW), *function = dlsym(library, "library_call");
    char *table = dlsym(library, "library_table");
    CHECK(is_oracle() || tag_of(table));
    CHECK(*(char **)dlsym(library, "library_table_end") == table + 48 && !strcmp(table, "from the library"));
    struct dl_phdr_info object = listed("liblibrary.so");
    CHECK(object.dlpi_adds == before.dlpi_adds + 1 && object.dlpi_subs == before.dlpi_subs);

    Dl_info info;
    struct link_map *map, *same;
    const ElfW(Sym) *symbol;
    CHECK(dladdr1(table + 47, &info, (void **)&symbol, RTLD_DL_SYMENT) && symbol->st_size == 48);
    CHECK(!strcmp(info.dli_sname, "library_table") && info.dli_saddr == table);
    CHECK(dladdr((void *)untagged(table), &info) && info.dli_saddr == table);
    CHECK(dladdr1((char *)function + 3, &info, (void **)&map, RTLD_DL_LINKMAP) && info.dli_saddr == function);
    SHOW_TEXT(info.dli_fname);
    CHECK((uintptr_t)info.dli_fbase == object.dlpi_addr && !memcmp(info.dli_fbase, ELFMAG, SELFMAG));
    CHECK(dladdr((char *)info.dli_fbase + 64, &info) && !info.dli_sname && !info.dli_saddr);
    CHECK(dladdr(main, &info) && !strcmp(info.dli_fname, arguments[0]));
    CHECK(dladdr(puts, &info) && strstr(info.dli_fname, "libc.so.6"));
    SHOW_TEXT(info.dli_sname);
    CHECK(!dladdr(&count, &info) && !dladdr(malloc(1), &info) && !dladdr(NULL, &info));

    CHECK(!dlinfo(library, RTLD_DI_LINKMAP, &same) && same == map && map->l_addr == object.dlpi_addr);
    CHECK((uintptr_t)map->l_ld == segment(object, PT_DYNAMIC) && !strcmp(map->l_name, object.dlpi_name));
    for (; same->l_prev; same = same->l_prev) CHECK(same->l_prev->l_next == same);
    CHECK(same == _r_debug.r_map && same == load(NULL, RTLD_NOW));
    Lmid_t space = -1;
    size_t module;
    void *block, *headers;
    char origin[4096];
    CHECK(!dlinfo(library, RTLD_DI_LMID, &space) && space == LM_ID_BASE);
    CHECK(!dlinfo(library, RTLD_DI_TLS_MODID, &module) && module && module == object.dlpi_tls_modid);
    int *counter = (int *)call(library, "library_counter_address");
    CHECK(dlsym(library, "library_counter") == counter && !dlinfo(library, RTLD_DI_TLS_DATA, &block) && block == counter);
    CHECK(listed("liblibrary.so").dlpi_tls_data == counter);
    CHECK(dlinfo(library, RTLD_DI_PHDR, &headers) == object.dlpi_phnum && headers == object.dlpi_phdr);
    CHECK(!dlinfo(library, RTLD_DI_ORIGIN, origin));
    SHOW_TEXT(origin);
    check_search_path(library, origin);

    struct dl_find_object found;
    CHECK(!_dl_find_object(table, &found) && found.dlfo_link_map == map && !found.dlfo_flags);
    CHECK((uintptr_t)found.dlfo_eh_frame == segment(object, PT_GNU_EH_FRAME));
    CHECK((uintptr_t)found.dlfo_map_start == object.dlpi_addr && (uintptr_t)found.dlfo_map_end >= untagged(table + 48));
    CHECK(!_dl_find_object(main, &found) && found.dlfo_link_map == same && _dl_find_object(&count, &found) == -1);

    CHECK(!dlclose(library) && !listed("liblibrary.so").dlpi_name && listed("").dlpi_subs == before.dlpi_subs + 1);
    CHECK(!dladdr(function, &info) && _dl_find_object(function, &found) == -1);
}
