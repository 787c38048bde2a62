// CWE-191: a title is wider than the column that it is padded to.
#include <string.h>

int main(void) {
    char row[80] = "a rather long title";
    int width = 12, length = strlen(row);
    memset(row + length, ' ', width - length); // BUG: negative-size-param
    return row[0] == 0;
}
