// CWE-170: four characters fill an array of four.
#include <string.h>

int main(void) {
    char chunk[4] = "RIFF";
    return strlen(chunk) != 4; // BUG: stack-buffer-overflow
}
