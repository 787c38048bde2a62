// CWE-170: strncpy leaves no terminator, and printf looks for one.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    char *user = malloc(8);
    strncpy(user, "administrator", 8);
    printf("user %s logged in\n", user); // BUG: heap-buffer-overflow
    free(user);
}
