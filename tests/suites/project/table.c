#include "table.h"

int table[4];

int table_sum(int count) {
    int sum = 0;
    for (int at = 0; at < count; at++) sum += ((volatile int *)table)[at];
    return sum;
}
