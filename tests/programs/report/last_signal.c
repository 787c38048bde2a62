// A debugger or a core file sees the fault itself kill the process: the same code, address and instruction.
// lanes: vm-4k
// env: MEMTAG_SYMBOLIZER=
#include "scenario.h"
#include <elf.h>
#include <stddef.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>

struct stop {
    siginfo_t info;
    struct user_regs_struct registers;
};

static struct stop next_stop(pid_t child) {
    struct stop stop;
    int status;
    CHECK(waitpid(child, &status, 0) == child && WIFSTOPPED(status) && WSTOPSIG(status) == SIGSEGV);
    CHECK(!ptrace(PTRACE_GETSIGINFO, child, NULL, &stop.info));
    struct iovec registers = {&stop.registers, sizeof stop.registers};
    CHECK(!ptrace(PTRACE_GETREGSET, child, NT_PRSTATUS, &registers));
    CHECK(!ptrace(PTRACE_CONT, child, NULL, SIGSEGV));
    return stop;
}

int main(void) {
    pid_t child = fork();
    if (!child) ptrace(PTRACE_TRACEME, 0, NULL, NULL), AT(malloc(32), 32) = 1, _exit(0);
    struct stop first = next_stop(child), last = next_stop(child);
    // The kernel drops the tag once no handler asks for it.
    CHECK(last.info.si_code == SEGV_MTESERR && ((uintptr_t)last.info.si_addr ^ (uintptr_t)first.info.si_addr) << 8 == 0);
    CHECK(!memcmp(&first.registers, &last.registers, offsetof(struct user_regs_struct, pstate)));
    int status;
    CHECK(wait(&status) == child && WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV);
}
