// Under a seccomp filter that kills for any system call but the few that docs/reports.md lists, the report is whole.
// lanes: vm-4k
// options: exact=1
#include "scenario.h"
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#define ALLOW(name) BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_##name, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)
static struct sock_filter rules[] = {
    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
    ALLOW(write), ALLOW(rt_sigaction), ALLOW(rt_sigprocmask), ALLOW(rt_sigreturn),
    ALLOW(getpid), ALLOW(gettid), ALLOW(tgkill),
    BPF_STMT(BPF_RET, SECCOMP_RET_KILL_PROCESS),
};
static const struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
static char *block;

static void confine(void) {
    CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) && !prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter));
}
BUG overflow(void) { confine(), AT(block, 32) = 1; }
BUG on_stack(void) {
    char local[32];
    CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) && !syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &filter));
    AT(local, 32) = 1;
}
BUG null_pointer(void) { confine(), AT(NULL, 0) = 1; }
BUG bad_free(void) { confine(), free(opaque(block + 16)); }

int main(void) {
    block = malloc(32);
    EXPECT(1, SIGSEGV, overflow, "0 bytes after a 32-byte heap block", "confined+0x", "SUMMARY");
    EXPECT(1, SIGSEGV, on_stack, "stack-buffer-overflow", "SUMMARY");
    EXPECT(1, SIGSEGV, null_pointer, "SUMMARY: ld-memtag: SEGV");
    EXPECT(1, SIGABRT, bad_free, "SUMMARY: ld-memtag: bad-free");
}
