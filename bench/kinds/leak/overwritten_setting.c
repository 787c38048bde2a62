// CWE-401: a setting is replaced without freeing the old value.
#include <string.h>

char *title;

static void set_title(const char *text) {
    title = strdup(text); // BUG: memory-leak
}

int main(void) {
    set_title("untitled");
    set_title("draft");
    set_title("final");
}
