// The files that a program sees: the host's, under the sysroot's, as with `qemu-aarch64 -L`.
#include "guest.h"
#include <limits.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define FORMAT(buffer, ...) (snprintf(buffer, sizeof buffer, __VA_ARGS__), buffer)

void mount_host(void) {
    MUST(mkdir("/host", 0755));
    MUST(mount("host", "/host", "virtiofs", 0, NULL));
    // The host's own /bin/sh cannot run here, and system() and popen() need one.
    MUST(mkdir("/tools", 0755));
    pid_t child;
    if (!posix_spawn(&child, "/busybox", NULL, NULL, (char *[]){"/busybox", "--install", "/tools", NULL}, NULL))
        waitpid(child, NULL, 0);
}

struct layers {
    int count;
    struct stat folders[4];
    char options[8 * PATH_MAX], *end;
};

// Adds `base/name` below the other layers, unless it is missing or one of them.
static void add_layer(struct layers *layers, const char *base, const char *name) {
    char path[PATH_MAX];
    struct stat *folder = &layers->folders[layers->count];
    if (stat(FORMAT(path, "%s/%s", base, name), folder) || !S_ISDIR(folder->st_mode)) return;
    for (struct stat *other = layers->folders; other < folder; other++)
        if (other->st_dev == folder->st_dev && other->st_ino == folder->st_ino) return;
    layers->end = layers->count++ ? stpcpy(layers->end, ":") : stpcpy(layers->options, "lowerdir=");
    for (char *letter = path; *letter; *layers->end++ = *letter++)
        if (strchr(":,\\", *letter)) *layers->end++ = '\\';
    *layers->end = 0;
}

static void mount_layers(const struct layers *layers, const char *target) {
    if (layers->count > 1) must(mount("overlay", target, "overlay", MS_RDONLY, layers->options), layers->options);
}

// Lays the sysroot's top-level folder `name` over the host's, which makes it read-only.
static void overlay(const char *root, const char *sysroot, const char *name) {
    char path[PATH_MAX];
    struct layers layers = {0};
    add_layer(&layers, sysroot, name);
    // On most hosts these are links into /usr, so the mount will hide the sysroot's folder there.
    if (strcmp(name, "usr") && strcmp(name, "etc")) add_layer(&layers, FORMAT(path, "%s/usr", sysroot), name);
    if (!strcmp(name, "bin")) add_layer(&layers, "", "tools");
    add_layer(&layers, "/host", name);
    mount_layers(&layers, FORMAT(path, "%s/%s", root, name));
}

// The folder in which init sees a sysroot. One layer must not lie inside another, so a sysroot that is under /usr and
// has a /usr of its own is first made a file system of its own.
static const char *view_of(const char *sysroot, const char *root) {
    static char view[PATH_MAX];
    if (strncmp(sysroot, "/usr/", 5) || access(FORMAT(view, "/host%s/usr", sysroot), F_OK))
        return FORMAT(view, "/host%s", sysroot);
    struct layers layers = {0};
    MUST(mkdir(FORMAT(view, "%s-view", root), 0755));
    add_layer(&layers, "/host", sysroot);
    add_layer(&layers, view, ".");
    mount_layers(&layers, view);
    return view;
}

static int bind_under(const char *root, const char *base, const char *folder) {
    char source[PATH_MAX], target[PATH_MAX];
    snprintf(source, sizeof source, "%s%s", base, folder);
    return mount(source, FORMAT(target, "%s%s", root, folder), NULL, MS_BIND | MS_REC, NULL);
}

const char *root_for(const char *sysroot) {
    static char **sysroots, root[32];
    static int count;
    for (int known = 0; known < count; known++)
        if (!strcmp(sysroots[known], sysroot)) return FORMAT(root, "/root%d", known);
    sysroots = reallocarray(sysroots, count + 1, sizeof *sysroots);
    sysroots[count] = strdup(sysroot);
    MUST(mkdir(FORMAT(root, "/root%d", count++), 0755));

    MUST(mount("/host", root, NULL, MS_BIND, NULL));
    const char *view = view_of(sysroot, root);
    for (const char **name = (const char *[]){"etc", "usr", "lib", "bin", "sbin", NULL}; *name; name++)
        overlay(root, view, *name);
    // People work in these two, so they stay writable where the host has them.
    bind_under(root, "/host", "/usr/local");
    bind_under(root, "/host", "/usr/src");
    MUST(bind_under(root, "", "/dev") | bind_under(root, "", "/proc") | bind_under(root, "", "/sys"));
    return root;
}
