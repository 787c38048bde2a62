// libc opens libraries for itself: NSS modules, iconv's converters and the unwinder. That leaves dlerror alone.
// glibc: debian12 debian13
// env: LD_LIBRARY_PATH={folder}
// library: nss file=libnss_trial.so.2
#include "../loading.h"
#include <execinfo.h>
#include <iconv.h>
#include <nss.h>
#include <pwd.h>

#ifdef LIBRARY
static char home[] = "/home/trial";
enum nss_status _nss_trial_getpwnam_r(const char *name, struct passwd *user, char *buffer, size_t size, int *error) {
    *user = (struct passwd){.pw_name = strcpy(buffer, name), .pw_uid = 4242, .pw_dir = home};
    return NSS_STATUS_SUCCESS;
}
#else
static void convert(const char *to, char *text) {
    char converted[64] = "", *out = converted;
    size_t left = strlen(text), room = sizeof converted;
    iconv_t converter = iconv_open(to, "UTF-8");
    CHECK(converter != (iconv_t)-1 && !iconv(converter, &text, &left, &out, &room) && !iconv_close(converter));
    for (char *at = converted; at < out; at++) printf("%02x", *at);
    printf(" in %s\n", to);
}

static void *leave(void *unused) { pthread_exit(unused); }

int main(void) {
    CHECK(!__nss_configure_lookup("passwd", "absent trial"));
    struct passwd *user = getpwnam("someone");
    CHECK(user && user->pw_uid == 4242 && !strcmp(user->pw_dir, "/home/trial") && !dlerror());

    // libc unloads a converter once a few others have been closed after it. EUC-JP needs a second library.
    const char *encodings[] = {"EUC-JP", "KOI8-R", "CP1251", "ISO-8859-5", "UTF-16", "UTF-7", "EUC-JP"};
    for (int at = 0; at < 7; at++) convert(encodings[at], "да"), SHOW(mapped_bytes("libJIS.so") != 0);

    void *frames[16];
    int depth = backtrace(frames, 16);
    char **names = backtrace_symbols(frames, depth);
    CHECK(depth >= 3 && strstr(names[0], "loaded_by_libc(") && strstr(names[2], "libc.so.6(__libc_start_main+"));
    join(start_thread(leave, NULL));
    CHECK(is_loaded("libgcc_s.so.1"));
}
#endif
