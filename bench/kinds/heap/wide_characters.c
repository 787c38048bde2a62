// CWE-135: a wide string is given one byte a character.
#include <stdlib.h>
#include <wchar.h>

int main(void) {
    const wchar_t *title = L"Report";
    wchar_t *copy = malloc(wcslen(title) + 1);
    wcscpy(copy, title); // BUG: heap-buffer-overflow
    free(copy);
}
