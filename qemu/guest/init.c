// Brings the machine up: devices, drivers, the host's files and the port to the host.
#include "guest.h"
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

long must(long result, const char *what) {
    if (result < 0) err(1, "%s", what);
    return result;
}

int write_all(int file, const void *bytes, size_t length) {
    for (ssize_t done; length; bytes += done, length -= done)
        if ((done = write(file, bytes, length)) < 0) return -1;
    return 0;
}

size_t read_all(int file, void *bytes, size_t length) {
    size_t total = 0;
    for (ssize_t done; total < length && (done = read(file, bytes + total, length - total)) > 0;) total += done;
    return total;
}

static void mount_new(const char *type, const char *folder, const char *options) {
    mkdir(folder, 0755);
    must(mount(type, folder, type, 0, options), folder);
}

static void mount_kernel_files(void) {
    mount_new("devtmpfs", "/dev", "");
    int console = MUST(open("/dev/console", O_RDWR | O_NOCTTY));
    for (int stream = 0; stream < 3; stream++) dup2(console, stream);
    if (console > 2) close(console);
    mount_new("proc", "/proc", "");
    mount_new("sysfs", "/sys", "");
    mount_new("tmpfs", "/dev/shm", "");
    mount_new("devpts", "/dev/pts", "ptmxmode=666");
    MUST(symlink("/proc/self/fd", "/dev/fd"));
    MUST(symlink("fd/0", "/dev/stdin") | symlink("fd/1", "/dev/stdout") | symlink("fd/2", "/dev/stderr"));
    close(MUST(creat(STAND_IN, 0755)));
    MUST(mount("/init", STAND_IN, NULL, MS_BIND, NULL));
}

// The host numbers the modules, so that each comes after those it needs.
static void load_modules(void) {
    glob_t modules = {0};
    glob("/*.ko", 0, NULL, &modules);
    for (size_t at = 0; at < modules.gl_pathc; at++) {
        int module = MUST(open(modules.gl_pathv[at], O_RDONLY));
        must(syscall(SYS_finit_module, module, "", 0), modules.gl_pathv[at]);
        close(module);
    }
}

static void raise_loopback(void) {
    int control = MUST(socket(AF_INET, SOCK_DGRAM, 0));
    MUST(ioctl(control, SIOCSIFFLAGS, &(struct ifreq){.ifr_name = "lo", .ifr_flags = IFF_UP}));
    close(control);
}

// A machine that counts instructions has none.
static void start_second_cpu(void) {
    int online = open("/sys/devices/system/cpu/cpu1/online", O_WRONLY);
    if (online >= 0) MUST(write_all(online, "1", 1)), close(online);
}

// The port appears some time after its driver, under a name that depends on the device's slot.
static int open_port(void) {
    for (int attempt = 0; attempt < 6000; attempt++, usleep(10000)) {
        glob_t ports;
        int port = glob("/dev/vport*p1", 0, NULL, &ports) ? -1 : open(ports.gl_pathv[0], O_RDWR | O_CLOEXEC);
        if (port >= 0) return port;
    }
    errx(1, "there is no port to the host");
}

int main(int count, char **arguments) {
    if (getpid() != 1) return stand_in(count, arguments);
    mount_kernel_files();
    load_modules();
    raise_loopback();
    mount_host();
    start_second_cpu();
    serve(open_port());
}
