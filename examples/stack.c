// A stack-buffer-overflow: nobody checks that the word fits.
#include <ctype.h>
#include <stdio.h>

static void shout(const char *word) {
    char loud[20] = "";
    for (int at = 0; word[at]; at++)
        loud[at] = (char)toupper(word[at]); // bug
    puts(loud);
}

int main(void) { shout("incomprehensibilities"); }
