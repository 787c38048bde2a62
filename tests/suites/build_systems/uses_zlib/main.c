#include <stdio.h>
#include <string.h>
#include <zlib.h>

int main(void) {
    puts(strcmp(zlibVersion(), ZLIB_VERSION) ? "the header is another library's" : "zlib " ZLIB_VERSION);
}
