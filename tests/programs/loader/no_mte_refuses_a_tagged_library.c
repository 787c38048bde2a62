// The refusal names the library that has stack tagging.
// lanes: no-mte
// compiler: clang
// library: library compiler=memtag
// link: library
// status: 127
// stderr: ld-memtag: {folder}/liblibrary.so: | stack tagging | no MTE
int main(void) {}
