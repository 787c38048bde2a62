// A library with a private copy of the C++ library trades blocks with the program, and uses malloc and free for them.
// compiler: clang
// library: private compiler=gcc -static-libstdc++ -Wl,--exclude-libs,ALL
// link: private
// options: strict=1
// lanes: user
#include "heap.h"

long *trade(long *given);

#ifdef LIBRARY
long *trade(long *given) { return delete given, new long; }
#else
int main() {
    for (int round = 0; round < 3; round++) delete trade(new long);
    CHECK_REPORT(SIGABRT, "alloc-dealloc-mismatch (operator new [] vs operator delete)", "", delete opaque(new char[3]));
}
#endif
