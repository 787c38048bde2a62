// libthread_db, through which gdb reads thread-local variables, finds each thread's copy. Here it examines its own process.
// compiler: gcc
// flags: -rdynamic
// library: small
// library: large
// lanes: user
// glibc: all
// oracle: glibc
#include "../loading.h"

#ifdef LIBRARY_large
__thread char variable[9000];
#else
__thread char variable[8];
#endif

#ifdef LIBRARY
long address(void) { return (long)variable; }
#endif
#ifndef LIBRARY
#include <proc_service.h>
#include <thread_db.h>

ps_err_e ps_pdread(struct ps_prochandle *self, psaddr_t from, void *to, size_t size) { return memcpy(to, from, size), PS_OK; }
ps_err_e ps_pglobal_lookup(struct ps_prochandle *self, const char *object, const char *name, psaddr_t *found) {
    return (*found = dlsym(RTLD_DEFAULT, name)) ? PS_OK : PS_NOSYM;
}
pid_t ps_getpid(struct ps_prochandle *self) { return getpid(); }
// It imports these too, but has no use for them here.
__asm__(".irp name, pdwrite, lgetregs, lsetregs, lgetfpregs, lsetfpregs\n .globl ps_\\name\n ps_\\name: brk 0\n .endr");

static void *thread_db, *libraries[2];
static td_thragent_t *agent;
#define THREAD_DB(function) ((__typeof__(function) *)must(dlsym(thread_db, #function)))

static void *look_up(void *object) {
    td_thrhandle_t thread = {agent, (psaddr_t)pthread_self()};
    psaddr_t found;
    CHECK(THREAD_DB(td_thr_tls_get_addr)(&thread, object, 0, &found) == TD_OK);
    return found;
}

static void *check(void *unused) {
    CHECK(look_up(dlopen(NULL, RTLD_NOW)) == variable);
    for (int at = 0; at < 2; at++) {
        long expected = call(libraries[at], "address");
        CHECK((long)look_up(libraries[at]) == expected);
    }
    return NULL;
}

int main(void) {
    thread_db = load("libthread_db.so.1", RTLD_LAZY);
    libraries[0] = load("libsmall.so", RTLD_NOW | RTLD_DEEPBIND), libraries[1] = load("liblarge.so", RTLD_NOW | RTLD_DEEPBIND);
    CHECK(THREAD_DB(td_ta_new)((struct ps_prochandle *)&agent, &agent) == TD_OK);
    check(NULL);
    join(start_thread(check, NULL));
}
#endif
