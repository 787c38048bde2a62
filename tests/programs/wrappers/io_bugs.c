// Formats, streams and system calls are stopped one byte too far, and at a freed buffer.
#include "blocks.h"
#include <stdarg.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>

int __sprintf_chk(char *, int, size_t, const char *, ...);
ssize_t __read_chk(int, void *, size_t, size_t);
char *__fgets_chk(char *, size_t, int, FILE *);

static int print(char *to, size_t room, const char *format, ...) {
    va_list list;
    va_start(list, format);
    return vsnprintf(to, room, format, list);
}

#define PARTS(last, size) (struct iovec[]){{block(3), 3}, {last, size}}, 2
#define MESSAGE(last, size) &(struct msghdr){NULL, 0, PARTS(last, size)}

int main(void) {
    CAUGHT(sprintf(OPEN, "%d", 12345), WRITES(6, 5), " in sprintf (");
    CAUGHT(__sprintf_chk(OPEN, 1, 5, "%d", 12345), WRITES(6, 5));
    CAUGHT(snprintf(OPEN, 8, "%s", "far too long"), WRITES(8, 5));
    CAUGHT(print(OPEN, 100, "%.1f", 123.4), WRITES(6, 5));
    CAUGHT(swprintf(WIDE_OPEN, 9, L"%d", 12345), WRITES(24, 20));
    CAUGHT(fprintf(output(), "%s", OPEN), RUNS_OFF(5));
    CAUGHT(fprintf(output(), OPEN), RUNS_OFF(5));
    CAUGHT(fprintf(output(), "%% %-*.*s", 9, 6, OPEN), READS(6, 5));
    CAUGHT(fprintf(output(), "%3$.6s %1$f %2$d", 1.0, 2, OPEN), READS(6, 5));
    CAUGHT(fprintf(output(), "%d %d %d %d %d %d %d %Lf %f %.6s", 1, 2, 3, 4, 5, 6, 7, 8.L, 9., OPEN), READS(6, 5));
    CAUGHT(fprintf(output(), "%ls", WIDE_OPEN), RUNS_OFF(20));
    CAUGHT(fprintf(output(), "%ln", (long *)OPEN), WRITES(8, 5));
    CAUGHT(fprintf(output(), "%s", (char *)freed(24)), USES_FREED);
    CAUGHT(fputs(OPEN, output()), RUNS_OFF(5));

    CAUGHT(sscanf("hello", "%s", OPEN), WRITES(6, 5), " in sscanf (");
    CAUGHT(sscanf("1 ] 2", "%*d %[]] %ld", OPEN, (long *)OPEN), WRITES(8, 5));
    CAUGHT(fscanf(input("abcdef"), "%6c", OPEN), WRITES(6, 5));
    CAUGHT(swscanf(L"hello", L"%ls", WIDE_OPEN), WRITES(24, 20));
    CAUGHT(fgets(OPEN, 100, input("abcd\nmore")), WRITES(6, 5));
    CAUGHT(__fgets_chk(OPEN, 5, 100, input("abcd\nmore")), WRITES(6, 5));
    CAUGHT(fread(OPEN, 2, 50, input("abcdef")), WRITES(6, 5));
    CAUGHT(fwrite(OPEN, 3, 2, output()), READS(6, 5));

    CAUGHT(read(source("abcdef"), OPEN, 64), WRITES(6, 5), " in read (");
    CAUGHT(read(open("/dev/zero", O_RDONLY), malloc(3000), 9000), WRITES(9000, 3000));
    CAUGHT(__read_chk(source(""), OPEN, 6, 5), WRITES(6, 5));
    CAUGHT(read(source("abc"), freed(24), 24), USES_FREED, "WRITE of size 3 ");
    CAUGHT(recv(source("abcdef"), OPEN, 6, 0), WRITES(6, 5));
    CAUGHT(readv(source("123abcdef"), PARTS(OPEN, 9)), WRITES(6, 5));
    CAUGHT(recvmsg(source("123abcdef"), MESSAGE(OPEN, 9), 0), WRITES(6, 5));
    CAUGHT(write(sink(), OPEN, 6), READS(6, 5));
    CAUGHT(write(sink(), freed(1 << 25), 6), USES_FREED);
    CAUGHT(send(sink(), freed(24), 24, 0), USES_FREED, "READ of size 24 ");
    CAUGHT(writev(sink(), PARTS(OPEN, 6)), READS(6, 5));
    CAUGHT(sendmsg(sink(), MESSAGE(freed(24), 6), 0), USES_FREED);
    CAUGHT(getsockopt(sink(), SOL_SOCKET, SO_PEERCRED, OPEN, &(socklen_t){99}), WRITES(12, 5));
    CAUGHT(connect(sink(), block(5), 16), READS(16, 5));
    CAUGHT(ctime_r(&(time_t){0}, block(25)), WRITES(26, 25));
    CAUGHT(waitpid(-1, block(3), 0), WRITES(4, 3));
    CAUGHT(pipe(block(5)), WRITES(8, 5));
    CAUGHT(open(freed(24), O_RDONLY), USES_FREED);
}
