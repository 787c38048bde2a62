// LD_BIND_NOW makes an error of an undefined function that would never be called.
// compiler: gcc
// lanes: user
// library: needy -Wl,-z,lazy
// link: needy
// flags: -Wl,--allow-shlib-undefined
// env: LD_BIND_NOW=1
// status: 127
// stderr: never_defined
// oracle: glibc
#ifdef LIBRARY
void never_defined(void);
void needy(void) { never_defined(); }
#else
int main(void) {}
#endif
