// CWE-787: snprintf returns what it would have written, so the room that is left wraps round.
#include <stdio.h>

int main(void) {
    char list[10];
    size_t used = 0;
    for (int i = 0; i < 3; i++)
        used += snprintf(list + used, sizeof list - used, "item%d,", i); // BUG: stack-buffer-overflow
    return list[0] == 0;
}
