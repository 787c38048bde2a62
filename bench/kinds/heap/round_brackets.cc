// CWE-131: new char(n) makes one character, not n.
#include <string.h>

int main() {
    char *label = new char(12);
    strcpy(label, "first floor"); // BUG: heap-buffer-overflow
    delete label;
}
