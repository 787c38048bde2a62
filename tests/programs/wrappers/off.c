// With neither option, the program is bound to libc's own functions, and no new kind of check stops it.
// options: exact=0,strict=0
// lanes: user
#include "blocks.h"
#include <link.h>
#include <sys/mman.h>

static int holds(struct dl_phdr_info *module, size_t size, void *function) {
    ElfW(Addr) offset = (ElfW(Addr))function - module->dlpi_addr;
    return size && strstr(module->dlpi_name, "libc.so") && offset < module->dlpi_phdr[2].p_memsz;
}

int main(void) {
    char *line = block(40);
    CHECK(dl_iterate_phdr(holds, puts) && dl_iterate_phdr(holds, memcpy));
    CHECK(memcpy(line + 1, line, 8) && memcpy(line, OPEN, 6));
    // Tags catch a negative size without a wrapper, and the report still says what it was.
    CAUGHT(memset(line, 1, HIDDEN(-1)), "negative-size-param: (size=-1)", "inside of a 40-byte heap block");
    CAUGHT(memset(mmap(NULL, 4096, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1, HIDDEN(-1)), "negative-size-param");
    CAUGHT(memcpy(line, calloc(4096, 1), HIDDEN(-8)), "negative-size-param: (size=-8)");
}
