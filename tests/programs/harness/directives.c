// One file can hold a program and its libraries, each with its own compiler and flags.
// library: inner compiler=gcc file=sub/libinner.so -DVALUE=40 -Wl,-soname,libinner.so
// library: outer -Lsub -linner -Wl,-rpath,{folder}/sub
// link: outer
// flags: -Wl,-rpath-link,sub
// compiler: all
// lanes: user
// args: "two words"
// env: GREETING=hello
// stdin: x
// status: 3
// pinned: stdout
// oracle: glibc
#include "../check.h"
int inner(void), outer(void);
#if defined LIBRARY_inner
int inner(void) { return VALUE; }
#elif defined LIBRARY_outer
int outer(void) { return inner() + 2; }
#else
int main(int count, char **arguments) {
    printf("%s, %s, %c\n%d\n", arguments[count - 1], getenv("GREETING"), getchar(), outer());
    return 3;
}
#endif
