// A global-buffer-overflow: months count from 1, and the table from 0.
#include <stdio.h>

int sales[12];

int main(void) {
    for (int month = 1; month <= 12; month++)
        sales[month] = 100 * month; // bug
    printf("January: %d\n", sales[1]);
}
