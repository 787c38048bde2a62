// CWE-401: only the head of a list is freed.
#include <stdlib.h>

struct node { struct node *next; };

static struct node *list_of(int length) {
    struct node *node = malloc(sizeof *node); // BUG: memory-leak
    node->next = length > 1 ? list_of(length - 1) : NULL;
    return node;
}

int main(void) {
    for (int i = 0; i < 3; i++)
        free(list_of(4));
}
