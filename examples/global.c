// A global-buffer-overflow: the loop goes one element too far.
#include <stdio.h>

int scores[10];

int main(void) {
    for (int player = 0; player <= 10; player++)
        scores[player] = 100 * player; // bug
    printf("second: %d\n", scores[1]);
}
