#ifndef TABLE_H
#define TABLE_H
extern int table[4];
int table_sum(int count);
#endif
