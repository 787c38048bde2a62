// deprive CALL ARGUMENT MASK (run PROGRAM | open LIBRARY)
// Goes on with the system call numbered CALL failing whenever that argument has a bit of MASK.
#include "../../programs/loading.h"
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>

int main(int count, char **arguments) {
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ, atoi(arguments[1]), 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args) + 8 * atoi(arguments[2])),
        BPF_JUMP(BPF_JMP | BPF_JSET, atoi(arguments[3]), 0, 1),
        BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | ENOMEM),
        BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
    };
    // The heap gets its memory first.
    int descriptors = open_descriptors();
    CHECK(count == 6 && puts("started") && !mapped_bytes(arguments[5]));
    CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){6, filter}));
    if (!strcmp(arguments[4], "run")) return execv(arguments[5], arguments + 5);
    CHECK(!dlopen(arguments[5], RTLD_NOW));
    puts(dlerror());
    CHECK(!mapped_bytes(arguments[5]) && open_descriptors() == descriptors);
}
