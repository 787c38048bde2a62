// A position-dependent program holds copies of a library's variables, and its PLT entry is a function's address.
// compiler: gcc clang
// modes: sync
// flags: -fno-pie -no-pie
// link: tagged
// library: tagged compiler=memtag
#include "../loading.h"

extern char text[40], *inner;
extern const long constants[3];
long function(void);
char *text_address(void);
void *function_address(void);

#ifdef LIBRARY
static char hidden[32] = "hidden";
char text[40] = "copied", *inner = hidden + 1;
const long constants[3] = {1, 2, 3};
long function(void) { return 5; }
char *text_address(void) { return text; }
void *function_address(void) { return function; }
#else
int main(void) {
    CHECK(!strcmp(text, "copied") && !strcmp(inner, "idden") && peek(constants, 16) == 3);
    CHECK(is_oracle() || tag_of(inner));
    CHECK(text_address() == text && dlsym(RTLD_DEFAULT, "text") == text && untagged(text) < 1ul << 32);
    CHECK(!strcmp(dlsym(RTLD_NEXT, "text"), "copied") && dlsym(RTLD_NEXT, "text") != text);
    CHECK(function_address() == function && dlsym(RTLD_DEFAULT, "function") == function && function() == 5);
    CHECK(!setenv("NAME", "value", 1) && dlsym(RTLD_DEFAULT, "environ") == &environ && *environ);
    void *(*volatile allocate)(size_t) = malloc;
    free(allocate(1));
    CHECK(dlsym(RTLD_DEFAULT, "malloc") == allocate);
}
#endif
