// CWE-694: a program and its library each define the same global, with different sizes.
// Missed by ld-memtag.
#ifdef LIBRARY
int settings[4] = {1};
int first_setting() { return settings[0]; }
#else
int settings[8] = {2}; // BUG: odr-violation
int first_setting();

int main() { return first_setting() != 2; }
#endif
