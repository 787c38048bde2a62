// A heap-buffer-overflow: the copy has no room for its terminator.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char *duplicate(const char *text) {
    size_t length = strlen(text);
    char *copy = malloc(length);
    memcpy(copy, text, length);
    copy[length] = '\0'; // bug
    return copy;
}

int main(void) {
    char *name = duplicate("hello");
    puts(name);
    free(name);
}
