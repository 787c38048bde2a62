// CWE-126: an unescaping loop steps over the terminator after a final backslash.
#include <stdlib.h>
#include <string.h>

int main(void) {
    char *word = strdup("dir\\");
    int length = 0;
    for (char *from = word; *from; from++, length++) // BUG: heap-buffer-overflow
        if (*from == '\\')
            from++;
    free(word);
    return length == 0;
}
