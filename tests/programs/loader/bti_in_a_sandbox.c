// A program with BTI runs where a filter forbids making memory executable, as systemd's MemoryDenyWriteExecute does.
// flags: -nostartfiles -mbranch-protection=bti -Wl,-z,force-bti,-z,now
// lanes: vm-4k
// ways: interpreter
// modes: marks
// stdout: sandboxed
#include "../loading.h"
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

// The system's start files have no landing pads.
__asm__(".globl _start\n _start: hint 34\n bl main\n bl exit");

int main(void) {
    if (prctl(PR_GET_SECCOMP)) return puts("sandboxed") < 0;
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_mprotect, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
        BPF_JUMP(BPF_JMP | BPF_JSET, PROT_EXEC, 0, 1),
        BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
    };
    CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){6, filter}));
    return execl((char *)getauxval(AT_EXECFN), "again", NULL);
}
