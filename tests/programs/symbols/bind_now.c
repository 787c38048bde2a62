// With LD_BIND_NOW, a missing function stops the program before it starts.
// env: LD_BIND_NOW=1
// link: callee
// flags: -Wl,--allow-shlib-undefined
// library: callee -Wl,-z,lazy
// status: 127
// stderr: libcallee.so: undefined symbol: nowhere
#ifdef LIBRARY
void nowhere(void);
void call_missing(void) { nowhere(); }
#else
int main(void) {}
#endif
