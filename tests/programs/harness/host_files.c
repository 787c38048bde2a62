// The host's files behave as local ones do, in the cases that file servers get wrong.
// compiler: gcc
// ways: interpreter
#include "../check.h"
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

int main(void) {
    unlink("read-only");
    int file = open("read-only", O_CREAT | O_RDWR, 0444);
    CHECK(write(file, "abc", 3) == 3);
    CHECK(!unlink("read-only") && !ftruncate(file, 8192));
    char *shared = mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0), text[5];
    CHECK(shared != MAP_FAILED);
    shared[3] = 'd';
    CHECK(pread(file, text, 5, 0) == 5 && !strcmp(text, "abcd"));
}
