// Pages that a program picks out of a tagged block or variable may be mapped over, and discarded while others read.
// modes: sync async
// lanes: user vm-4k
#include "heap.h"

enum { WIDEST_PAGE = 64 * KIB };
static char global[3 * WIDEST_PAGE + 1];
static int done;

static char *first_page_of(char *buffer) { return buffer + (-(uintptr_t)opaque(buffer) & (PAGE - 1)); }

static void *read_until_done(void *pages) {
    while (!__atomic_load_n(&done, __ATOMIC_RELAXED)) CHECK(peek(pages, 0) == 0 && peek(pages, 2 * PAGE - 1) == 0);
    return NULL;
}

static void discard_while_read(char *buffer) {
    char *pages = memset(first_page_of(buffer), 0, 2 * PAGE), *stripped = (char *)address_of(pages);
    pthread_t reader;
    done = 0;
    CHECK(tag_of(pages) && !pthread_create(&reader, NULL, read_until_done, pages));
    for (int turn = 0; turn < 200; turn++)
        poke(pages, 1), CHECK(!madvise(turn % 2 ? pages : stripped, 2 * PAGE, MADV_DONTNEED) && !peek(pages, 1));
    __atomic_store_n(&done, 1, __ATOMIC_RELAXED);
    CHECK(!pthread_join(reader, NULL));
}

// Neither a discard nor what the heap does with the block afterwards may change the file.
static int map_file_over(char *buffer, int strips) {
    char *page = first_page_of(buffer), *place = strips ? (char *)address_of(page) : page;
    int file = memfd_create("file", 0);
    CHECK(!ftruncate(file, PAGE) && mmap(place, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, file, 0) == place);
    memset(page, 'f', PAGE);
    CHECK(!madvise(page, PAGE, MADV_DONTNEED) && holds_only(page, PAGE, 'f'));
    return file;
}

static void check_file(int file) {
    char *contents = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, file, 0);
    CHECK(holds_only(contents, PAGE, 'f') && !close(file));
}

static unsigned tag_at(const char *pointer) {
    __asm__ volatile(".arch_extension memtag\nldg %0, [%0]" : "+r"(pointer) : : "memory");
    return tag_of(pointer);
}

static void map_over_block(long size, int strips, int resizes) {
    char *block = get(size);
    long offset = first_page_of(block) - block;
    int file = map_file_over(block, strips);
    if (resizes) CHECK(holds_only((block = resize(block, size + 1)) + offset, PAGE, 'f'));
    put(block);
    for (int round = 0; round < 8; round++) {
        block = memset(get(size), 'a', size);
        CHECK(tag_at(first_page_of(block)) == tag_of(block));
        put(block);
    }
    check_file(file);
}

int main(void) {
    char local[3 * WIDEST_PAGE + 1];
    discard_while_read(get(3 * PAGE + 1)), discard_while_read(get(MIB)), discard_while_read(global), discard_while_read(local);
    for (int way = 0; way < 4; way++) map_over_block(2 * PAGE + 1, way & 1, way & 2), map_over_block(MIB + 1, way & 1, way & 2);
    check_file(map_file_over(global, 0));
}
