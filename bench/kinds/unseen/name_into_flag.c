// CWE-787: a name runs into the next field.
// Missed by ld-memtag.
#include <string.h>

struct user { char name[8]; int is_admin; };

int main(void) {
    struct user user = {"", 0};
    strcpy(user.name, "mallory!!"); // BUG: intra-object-overflow
    return user.is_admin == 0;
}
