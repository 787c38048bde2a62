// Heap blocks of odd sizes, so that one byte too far is still in the last granule.
#pragma once
#include "../report/scenario.h"
#include <fcntl.h>
#include <sys/socket.h>
#include <wchar.h>

// A block that holds the first `size` bytes of `text`.
static inline void *block_of(const void *text, size_t size) { return memcpy(opaque(malloc(size)), text, size); }
static inline void *block(size_t size) { return block_of("abcdefghijklmnopqrstuvwxyzabcdefghijklmnopqrstuvwxyz", size); }
static inline void *freed(size_t size) {
    char *pointer = opaque(malloc(size));
    return free(opaque(pointer)), pointer;
}
// Five characters with no terminator, and with one.
#define OPEN ((char *)block(5))
#define WIDE_OPEN ((wchar_t *)block_of(L"abcde", 20))
#define FIVE ((char *)block_of("abcd", 5))
#define WIDE_FIVE ((wchar_t *)block_of(L"abcd", 20))

// A socket from which `text` can be read, and then nothing more.
static inline int source(const char *text) {
    int ends[2];
    CHECK(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends) && write(ends[1], text, strlen(text)) >= 0);
    return close(ends[1]), ends[0];
}
static inline int sink(void) {
    int ends[2];
    CHECK(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    return ends[0];
}
static inline FILE *input(const char *text) { return fdopen(source(text), "r"); }
static inline FILE *output(void) { return fopen("/dev/null", "w"); }

// The report of an access of `size` bytes, which is the first to pass the end of a block of `room`.
#define OVERRUN(access, size, room) \
    ONLY("heap-buffer-overflow"), access " of size " size, "0 bytes after a " #room "-byte heap block", " in main "
#define WRITES(size, room) OVERRUN("WRITE", #size " ", room)
#define READS(size, room) OVERRUN("READ", #size " ", room)
// How far a string with no terminator goes depends on what follows it.
#define RUNS_OFF(room) OVERRUN("READ", "", room)
#define USES_FREED ONLY("heap-use-after-free"), " in main "
