// CWE-805: a program was built with a larger size for a library's table.
#ifdef LIBRARY
int limits[6];
#else
extern int limits[8];

int main(void) {
    for (int i = 0; i < 8; i++)
        limits[i] = -1; // BUG: global-buffer-overflow
}
#endif
