// Correct calls that come near a false alarm behave as they do with no wrapper.
// compiler: memtag gcc
// modes: marks async
#include "blocks.h"
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <printf.h>
#include <sys/mman.h>
#include <sys/uio.h>

static void every_size(void) {
    for (size_t size = 1; size <= 48; size++) {
        char *one = block(size), *other = block(size);
        CHECK(memcpy(one, other, size) == one && !memcmp(one, other, size) && memmove(one, one + 1, size - 1));
        CHECK(memcpy(one, one, size) && memcpy(one + size, other + size, 0) && !memchr(one + size, 0, 0));
        CHECK(memcpy(one, one + size / 2, size / 2) && memcpy(one + size / 2, one, size / 2));
        CHECK(!memchr(memset(one, 'x', size), 0, size) && strnlen(one, size) == size);
        one[size - 1] = 0;
        CHECK(strlen(one) == size - 1 && !strcmp(strcpy(other, one), one) && strchr(one, 0) == one + size - 1);
        CHECK(!strchr(one, '?') && !strstr(one, "?") && sprintf(other, "%s", one) == (int)size - 1);
    }
}

// Aligned and not, with every length, limit and place of the first difference.
static void comparisons(void) {
    for (size_t skip = 0; skip < 2; skip++)
        for (size_t size = skip + 1; size <= 27; size++)
            for (size_t differs = skip; differs <= size; differs++) {
                char *one = block(size), *other = block(size);
                one[size - 1] = other[size - 1] = 0;
                if (differs < size) other[differs] = '\x80';
                CHECK(differs < size ? strcmp(one + skip, other + skip) < 0 : !strcmp(one + skip, other + skip));
                for (size_t limit = 0; limit <= size + 9; limit++) {
                    int order = strncmp(other + skip, one + skip, limit);
                    CHECK(differs < size && differs - skip < limit ? order > 0 : !order);
                    CHECK(strnlen(one, limit) == (limit < size ? limit : size - 1));
                }
            }
}

static void limits_beyond_the_object(void) {
    char *text = FIVE, *open = OPEN, *line = block(40), *end;
    CHECK(strnlen(text, SIZE_MAX) == 4 && !strncmp(text, "abcd", SIZE_MAX) && !strcmp(strndup(text, 99), text));
    CHECK(memchr(open, 'e', 4096) == open + 4 && strchr(open, 'e') == open + 4 && memccpy(line, open, 'e', 40));
    CHECK(strncmp(open, "abcdx", 99) < 0 && strcmp(open, "abcd") > 0 && !strncmp(open, "abcdef", 5) && !strncmp(open, "", 0));
    CHECK(strcmp("\xff", "a") > 0 && strncasecmp(open, "ABCDX", 99) < 0 && strspn(open, "abcd") == 4);
    CHECK(strncpy(line, text, 40) && strncat(line, open, 5) && !strcmp(line, "abcdabcde"));
    CHECK(wcsnlen(WIDE_FIVE, SIZE_MAX) == 4 && wmemchr(WIDE_OPEN, 'e', 99) && !wcsncmp(WIDE_OPEN, L"abcdef", 5));
    CHECK(strtol(block_of("12 ab", 5), &end, 0) == 12 && strtod(block_of("1.5 a", 5), &end) == 1.5);
}

static void formats(void) {
    char *line = opaque(malloc(99)), *text = OPEN, *made = NULL, first, second[2];
    int number, count;
    CHECK(snprintf(text, 99, "%d", 1234) == 4 && snprintf(text, INT_MAX, "ab") == 2 && snprintf(NULL, 0, "abc") == 3);
    CHECK(snprintf(text, 5, "far too long") == 12 && swprintf(WIDE_OPEN, 99, L"%s", "abcd") == 4);
    sprintf(line, "%.5s %.*s %s %p %hhn%g %Lg %c", OPEN, 0, (char *)freed(9), opaque(NULL), NULL, &first, .5, 2.L, 'c');
    CHECK(!strcmp(line, "abcde  (null) (nil) 0.5 2 c") && first == 20);
    sprintf(line, "%g %g %g %g %g %g %g %g %g %Lg %s %d %d %d %d %d %s", 1., 2., 3., 4., 5., 6., 7., 8., 9., 0.L, FIVE,
            1, 2, 3, 4, 5, FIVE);
    CHECK(!strcmp(line, "1 2 3 4 5 6 7 8 9 0 abcd 1 2 3 4 5 abcd"));
    CHECK(sprintf(line, "%2$.*1$s", 5, OPEN) == 5 && (errno = EPERM, sprintf(line, "%m")) && strstr(line, "permitted"));
    CHECK(sscanf("12 abcd x y", "%d %s %c %1s%n", &number, text, &first, second, &count) == 4 && count == 11);
    CHECK(sscanf("long word", "%ms %*s %d", &made, (int *)freed(4)) == 1 && !strcmp(made, "long"));
    CHECK(sscanf("a b c d e f g h 9", "%c %c %c %c %c %c %c %c %d", line, line, line, line, line, line, line, line, &number) == 9);
    CHECK(number == 9 && sscanf("7 ab", "%2$d %1$s", text, &number) == 2 && number == 7);
}

static void short_reads(void) {
    char *text = OPEN;
    CHECK(read(source("12345"), text, 4096) == 5 && !memcmp(text, "12345", 5) && !read(source(""), text + 5, 9));
    CHECK(read(-1, text, 99) == -1 && errno == EBADF && !memcmp(text, "12345", 5));
    CHECK(fgets(text, 99, input("abc\nmore")) == text && !strcmp(text, "abc\n") && !fgets(text, 99, input("")));
    CHECK(!fgets(OPEN, 99, input("")) && strerror_r(EPERM, OPEN, 99));
    CHECK(fread(text, 2, 99, input("vwxyz")) == 2 && !memcmp(text, "vwxyz", 5));
    struct iovec parts[] = {{block(3), 3}, {text, 99}};
    struct msghdr message = {NULL, 0, parts, 2};
    CHECK(readv(source("123abcde"), parts, 2) == 8 && !memcmp(text, "abcde", 5));
    CHECK(recvmsg(source("123ABCDE"), &message, 0) == 8 && !memcmp(text, "ABCDE", 5) && message.msg_iov == parts);
    CHECK(!chdir("/") && getcwd(text, 4096) == text && !strcmp(text, "/") && realpath("/.", text) == text);
}

static void bad_addresses(void) {
    char *hole = mmap(NULL, 1 << 16, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    char *wild[] = {hole, (char *)8, (char *)-4096};
    for (int index = 0; index < 3; index++) {
        CHECK(write(sink(), wild[index], 9) == -1 && errno == EFAULT);
        CHECK(read(source("abc"), wild[index], 9) == -1 && errno == EFAULT);
        CHECK(writev(sink(), (void *)wild[index], 1) == -1 && errno == EFAULT);
        CHECK(open(wild[index], O_RDONLY) == -1 && errno == EFAULT);
    }
    CHECK(writev(sink(), block(16), -1) == -1 && errno == EINVAL);
}

static int print_nothing(FILE *stream, const struct printf_info *info, const void *const *arguments) {
    return !stream + !info + !arguments;
}
static int take_pointer(const struct printf_info *info, size_t room, int *types, int *sizes) {
    if (room) *types = PA_POINTER;
    return info && sizes;
}

int main(void) {
    every_size(), comparisons(), limits_beyond_the_object(), formats(), short_reads(), bad_addresses();
    Dl_info info;
    CHECK(dladdr(puts, &info) && strstr(info.dli_fname, "libc.so") && strstr(info.dli_sname, "puts"));
    CHECK(info.dli_saddr == puts && dlsym(RTLD_DEFAULT, "puts") == puts);
    CHECK(!register_printf_specifier('s', print_nothing, take_pointer) && !fprintf(output(), "%s", OPEN));
}
