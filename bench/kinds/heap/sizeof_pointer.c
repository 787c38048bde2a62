// CWE-467: the size of the pointer is allocated, not that of the struct.
#include <stdlib.h>

struct account { long id, balance; };

int main(void) {
    struct account *account = malloc(sizeof account);
    account->id = 7;
    account->balance = 100; // BUG: heap-buffer-overflow
    free(account);
}
