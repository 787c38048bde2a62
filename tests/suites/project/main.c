// Prints "sum 6". With an argument, it reads past the end of a global instead.
#include "table.h"
#include <stdio.h>

int main(int argc, char **argv) {
    char line[32];
    for (int at = 0; at < 4; at++) table[at] = at;
    snprintf(line, sizeof line, "sum %d", table_sum(3 + argc));
    return puts(line) < 0;
}
