// The virtual machine's init. It runs the host's programs, one at a time, and relays their streams.
#pragma once
#include <stddef.h>
#include <stdint.h>

// The messages on the port to the host; ../src/protocol.rs says what each means.
enum request { PROGRAM, ARGUMENT, VARIABLE, FOLDER, SYSROOT, MOUNT, START, INPUT, SIGNAL, CLOSE, ANSWER };
enum event { ALIVE, STDOUT, STDERR, WANT_INPUT, CALL, QUESTION, EXITED };
struct header { uint32_t kind, length; };

// The payload of START.
struct settings {
    uint64_t nanoseconds, reread_files, one_output, is_terminal[3];
    uint64_t umask, ignored_signals, stack_limit, user, group, other_groups[];
};

// init.c. A failure of init itself goes to the console and stops the machine, and the host shows it.
#define MUST(call) must((call), #call)
long must(long result, const char *what);
int write_all(int file, const void *bytes, size_t length);
// Reads until `length` bytes have come or the file ends, and returns how many came.
size_t read_all(int file, void *bytes, size_t length);

// root.c
void mount_host(void);
// A folder that shows the host's files with the sysroot's laid over them.
const char *root_for(const char *sysroot);

// serve.c
_Noreturn void serve(int port);

// symbolizer.c
#define STAND_IN "/dev/llvm-symbolizer"
enum { PACKET_SIZE = 64 << 10 };
int listen_to_stand_in(void);
int stand_in(int count, char **arguments);
