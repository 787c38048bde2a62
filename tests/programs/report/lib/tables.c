static char hidden[80];
char *private_table(void) { return hidden; }
