// CWE-416: a loop takes the next node from the one that it has just freed.
#include <stdlib.h>

struct node { int value; struct node *next; };

int main(void) {
    struct node *head = calloc(1, sizeof *head);
    head->next = calloc(1, sizeof *head);
    for (struct node *node = head; node; node = node->next) // BUG: heap-use-after-free
        free(node);
}
