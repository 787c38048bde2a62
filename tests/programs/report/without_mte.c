// What the allocator finds by itself is reported on any CPU.
// compiler: clang
// lanes: no-mte
// options: traces=1
// report: ERROR: ld-memtag: double-free | a freed 24-byte heap block | freed by thread T0 here | text_double_free.c:9
#include "text_double_free.c"
