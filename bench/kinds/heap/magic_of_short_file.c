// CWE-126: a signature is compared before the file's length is checked.
#include <stdlib.h>
#include <string.h>

int main(void) {
    char *file = malloc(3);
    memcpy(file, "GIF", 3);
    int is_gif = memcmp(file, "GIF89a", 6) == 0; // BUG: heap-buffer-overflow
    free(file);
    return is_gif;
}
