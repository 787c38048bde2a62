// CWE-195: the -1 of a failed read becomes a size.
#include <string.h>
#include <unistd.h>

int main(void) {
    char chunk[16], text[64];
    int length = read(-1, chunk, sizeof chunk);
    memmove(text, chunk, length); // BUG: negative-size-param
    return text[0];
}
