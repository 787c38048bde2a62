// The functions on memory and strings are stopped one byte too far, and the report has the size of the whole access.
// compiler: memtag gcc
// lanes: user
#include "blocks.h"

void *__memcpy_chk(void *, const void *, size_t, size_t);
char *__strcpy_chk(char *, const char *, size_t);

static void *through_pointer(void *(*volatile fill)(void *, int, size_t)) { return fill(OPEN, 0, 6); }

int main(void) {
    char *big = block(40);
    wchar_t *wide = calloc(20, sizeof *wide);
    CAUGHT(memcpy(OPEN, big, 6), WRITES(6, 5), "#0 0x", " in memcpy (", "!ld-memtag.so");
    CAUGHT(memcpy(big, OPEN, 6), READS(6, 5));
    CAUGHT(memcpy(OPEN, big, 40), WRITES(40, 5));
    CAUGHT(__memcpy_chk(OPEN, big, 6, 5), WRITES(6, 5), " in memcpy (");
    CAUGHT(memmove(OPEN + 2, big, 4), WRITES(4, 5));
    CAUGHT(through_pointer(memset), WRITES(6, 5));
    CAUGHT(memset(malloc(1 << 20), 0, (1 << 20) + 1), WRITES(1048577, 1048576));
    CAUGHT(memset(OPEN - 1, 0, 3), "WRITE of size 3 ", "1 bytes before a 5-byte");
    CAUGHT(memcmp(big, OPEN, 6), READS(6, 5));
    CAUGHT(memchr(OPEN, '?', 6), READS(6, 5));
    CAUGHT(memccpy(OPEN, big, 'f', 30), WRITES(6, 5));
    CAUGHT(memmem(OPEN, 6, "?", 1), READS(6, 5));
    CAUGHT((explicit_bzero(OPEN, 6), 0), WRITES(6, 5));
    CAUGHT(memcpy(big, freed(24), 3), USES_FREED, "READ of size 3 ");
    CAUGHT(memset(freed(1 << 25), 0, 3), USES_FREED, "WRITE of size 3 ");

    CAUGHT(strlen(OPEN), RUNS_OFF(5), " in strlen (");
    CAUGHT(strlen(freed(24)), USES_FREED);
    CAUGHT(strnlen(OPEN, 6), READS(6, 5));
    CAUGHT(strchr(OPEN, 0), RUNS_OFF(5));
    CAUGHT(strrchr(OPEN, 'a'), RUNS_OFF(5));
    CAUGHT(strdup(OPEN), RUNS_OFF(5));
    CAUGHT(strcmp(OPEN, "abcde"), RUNS_OFF(5));
    CAUGHT(strcmp(block(13), block_of("abcdefghijklm", 14)), RUNS_OFF(13));
    CAUGHT(strchr(OPEN, '?'), RUNS_OFF(5));
    // The second call takes the quick way in.
    CHECK(strcoll(FIVE, "abce") < 0 && strcoll(FIVE, "abcc") > 0);
    CAUGHT(strcoll(OPEN, "abcde"), RUNS_OFF(5), " in strcoll ");
    CAUGHT(strncmp("abcdef", OPEN, 6), READS(6, 5));
    CAUGHT(strcasecmp(OPEN, "ABCDE"), RUNS_OFF(5));
    CAUGHT(strspn(OPEN, "abcde"), RUNS_OFF(5));
    CAUGHT(strstr(OPEN, "?"), RUNS_OFF(5), "!Hint");
    CAUGHT(strstr("text", OPEN), RUNS_OFF(5));
    CAUGHT(atoi(block_of(" -123", 5)), RUNS_OFF(5));
    CAUGHT(strcpy(OPEN, "hello"), WRITES(6, 5));
    CAUGHT(__strcpy_chk(OPEN, "hello", 5), WRITES(6, 5));
    CAUGHT(strncpy(OPEN, "a", 6), WRITES(6, 5));
    CAUGHT(strcat(FIVE, "e"), WRITES(2, 5));
    CAUGHT(strncat(FIVE, "efgh", 1), WRITES(2, 5));

    CAUGHT(wmemset(WIDE_OPEN, 0, 6), WRITES(24, 20));
    CAUGHT(wmemcpy(wide, WIDE_OPEN, 6), READS(24, 20));
    CAUGHT(wcslen(WIDE_OPEN), RUNS_OFF(20));
    CAUGHT(wcscpy(WIDE_OPEN, L"hello"), WRITES(24, 20));
    CAUGHT(wcsncpy(WIDE_OPEN, L"", 6), WRITES(24, 20));
    CAUGHT(wcscat(WIDE_FIVE, L"e"), WRITES(8, 20));

    CAUGHT(memcpy(big + 9, big, 10), "ERROR: ld-memtag: memcpy-param-overlap: memory ranges [", "inside of a 40-byte");
    CAUGHT(memcpy(big, big + 9, 10), "SUMMARY: ld-memtag: memcpy-param-overlap (");
    big[20] = 0;
    CAUGHT(strcpy(big, big + 1), "strcpy-param-overlap");
    CAUGHT(strncpy(big + 2, big, 5), "strncpy-param-overlap");
    CAUGHT(strcat(big, big + 15), "strcat-param-overlap");
    CAUGHT(memmove(big, big + 1, HIDDEN(-3)), "negative-size-param: (size=-3)", " in memmove (");
    CAUGHT(strncpy(big, "", HIDDEN(-1)), "negative-size-param: (size=-1)");
}
