// Real libraries with a few bytes changed at random either load or are refused, and never harm the process.
// A second argument is a seed, for longer hunts.
// lanes: user
// ways: interpreter
// args: 1000
// library: specimen -Wl,--hash-style=sysv,-z,pack-relative-relocs,--version-script={here}/lib/specimen.map
// library: specimen compiler=gcc file=libgnu.so -mtls-dialect=trad
#include "../loading.h"
#include <fcntl.h>
#include <sys/mman.h>

static struct {
    _Alignas(8) char bytes[1 << 20];
    long size;
    // The stretches that a loader reads.
    struct part { size_t start, size; } parts[64];
    int part_count;
} file;

static void read_file(const char *name) {
    struct link_map *map;
    void *library = load(name, RTLD_NOW);
    CHECK(!dlinfo(library, RTLD_DI_LINKMAP, &map));
    int descriptor = open(map->l_name, O_RDONLY);
    file.size = read(descriptor, file.bytes, sizeof file.bytes);
    CHECK(file.size > 0 && file.size < sizeof file.bytes && !close(descriptor) && !dlclose(library));

    Elf64_Ehdr *header = (void *)file.bytes;
    Elf64_Shdr *section = (void *)(file.bytes + header->e_shoff);
    for (file.part_count = 0; file.part_count < 4; file.part_count++)
        file.parts[file.part_count] = (struct part){0, header->e_phoff + header->e_phnum * sizeof(Elf64_Phdr)};
    for (int at = 0; at < header->e_shnum; at++, section++) {
        int is_content = section->sh_type == SHT_NOBITS || (section->sh_type == SHT_PROGBITS && section->sh_size > 64);
        if (section->sh_flags & SHF_ALLOC && !is_content && section->sh_size >= 8)
            file.parts[file.part_count++] = (struct part){section->sh_offset, section->sh_size};
    }
}

// No loader can answer for damaged code, so the file loses its constructors and the right to execute.
static void disarm(void) {
    Elf64_Ehdr *header = (void *)file.bytes;
    Elf64_Phdr *segment = (void *)(file.bytes + header->e_phoff);
    for (int at = 0; at < header->e_phnum; at++, segment++) {
        segment->p_flags &= ~PF_X;
        if (segment->p_type != PT_DYNAMIC) continue;
        for (Elf64_Sxword *tag = (void *)(file.bytes + segment->p_offset); *tag; tag += 2)
            if (*tag == DT_INIT || *tag == DT_FINI || (*tag >= DT_INIT_ARRAY && *tag <= DT_FINI_ARRAYSZ)) *tag = DT_LOOS;
    }
}

// Changes one aligned word of the copy, and returns its place.
static size_t mutate(int copy) {
    struct part part = file.parts[rand() % file.part_count];
    size_t place = (part.start + rand() % (part.size - 3)) & ~3ul;
    uint32_t old = *(uint32_t *)(file.bytes + place);
    uint32_t other = *(uint32_t *)(file.bytes + ((part.start + rand() % (part.size - 3)) & ~3ul));
    uint32_t choices[] = {0, ~0u, rand() % 40, rand(), old ^ 1u << rand() % 32, old + rand() % 65 - 32, other};
    CHECK(pwrite(copy, &choices[rand() % 7], 4, place) == 4);
    return place;
}

static int new_copy(char *path) {
    int copy = memfd_create("mutant", 0);
    CHECK(write(copy, file.bytes, file.size) == file.size);
    sprintf(path, "/proc/self/fd/%d", copy);
    return copy;
}

static void try_mutants(const char *name, int count) {
    char path[32];
    int copy = new_copy(path), loaded = 0;
    CHECK(!dlclose(load(path, RTLD_NOW)));
    for (int round = 0; round < count; round++) {
        size_t places[3];
        int changes = 1 + rand() % 3;
        for (int at = 0; at < changes; at++) places[at] = mutate(copy);
        void *library = dlopen(path, RTLD_LAZY);
        if (library) {
            Dl_info info;
            dladdr(dlsym(library, "specimen_table"), &info);
            dlsym(library, "specimen_counter"), dlvsym(library, "ns_get16", "GLIBC_2.17");
            CHECK(!dlclose(library));
            loaded++;
        } else {
            CHECK(error_has(": "));
        }
        // The damage may have pinned it.
        if (library && is_loaded(path)) copy = new_copy(path);
        for (int at = 0; at < changes; at++) CHECK(pwrite(copy, file.bytes + places[at], 4, places[at]) == 4);
    }
    printf("%s: %d of %d loaded\n", name, loaded, count);
    CHECK(loaded > count / 10 && loaded < count - count / 10);
}

int main(int count, char **arguments) {
    const char *names[] = {"libspecimen.so", "libgnu.so", "libresolv.so.2"};
    srand(count > 2 ? atoi(arguments[2]) : 1);
    for (int at = 0; at < 3; at++) read_file(names[at]), disarm(), try_mutants(names[at], atoi(arguments[1]));
    CHECK(call(load("libspecimen.so", RTLD_NOW), "specimen"));
}
