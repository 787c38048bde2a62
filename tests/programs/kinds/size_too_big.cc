// options: allocator_may_return_null=0
// signal: SIGABRT
// stderr: allocation-size-too-big in thread T0: 18446744073709551615 bytes were requested | in main
#include "../check.h"
int main() { opaque(new char[(size_t)opaque(nullptr) - 1]); }
