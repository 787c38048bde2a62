// A little of everything that a loader reads, as a library or as a program.
#include <stdio.h>
#include <unistd.h>

char specimen_table[200] = "sound";
char *specimen_pointer = specimen_table;
__thread int specimen_counter = 1;
static char hidden[32];
char *specimen_end = hidden + sizeof hidden;

__attribute__((constructor)) static void construct(void) { specimen_counter += optind; }
long specimen(void) { return specimen_counter == 2 && puts(specimen_pointer) > 0; }

#ifndef LIBRARY
int main(void) { return !specimen(); }
#endif
