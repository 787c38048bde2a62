// CWE-131: pipe needs room for two descriptors.
#include <unistd.h>

int main(void) {
    int ends[1];
    return pipe(ends); // BUG: stack-buffer-overflow
}
