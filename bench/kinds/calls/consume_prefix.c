// CWE-475: the rest of a buffer is moved to its front with memcpy.
#include <string.h>

int main(int argc, char **argv) {
    char input[32] = "GET /index.html";
    memcpy(input, input + 4, argc + 11); // BUG: memcpy-param-overlap
    return input[0] != '/';
}
