// The same at a fixed address, where the library's data is copied into the program.
// compiler: clang gcc
// optimise: 2
// link: library
// options: sync
// flags: -fno-pie -no-pie
#include "ways_in.c"
