// Helpers for the tests of loading. Include it first.
#pragma once
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <features.h>
// Built against a newer glibc, `sscanf` would need version 2.38, and these programs must run on 2.36 too.
#undef __GLIBC_USE_C23_STRTOL
#define __GLIBC_USE_C23_STRTOL 0
#include "check.h"
#include <dirent.h>
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <sys/auxv.h>
#include <sys/wait.h>
#include <unistd.h>

// Prints a number or a string, for comparison with what glibc's loader gives.
#define SHOW(number) printf("%s = %ld\n", #number, (long)(number))
#define SHOW_TEXT(text) printf("%s = %s\n", #text, or_null(text))
static inline const char *or_null(const char *text) { return text ? text : "(null)"; }

static inline void *must(void *result) {
    if (!result) fprintf(stderr, "dlerror: %s\n", or_null(dlerror())), exit(1);
    return result;
}
static inline void *load(const char *name, int flags) { return must(dlopen(name, flags)); }
static inline long call(void *handle, const char *name) { return ((long (*)(void))must(dlsym(handle, name)))(); }

static inline int is_loaded(const char *name) {
    void *handle = dlopen(name, RTLD_LAZY | RTLD_NOLOAD);
    return handle && !dlclose(handle);
}

static inline int error_has(const char *words) {
    const char *error = or_null(dlerror());
    return strstr(error, words) || !fprintf(stderr, "dlerror: %s\n", error);
}

// Whether glibc's loader is in charge, which tags nothing.
static inline int is_oracle(void) { return !is_loaded("ld-memtag.so"); }

static inline uintptr_t untagged(const volatile void *pointer) { return (uintptr_t)opaque(pointer) << 8 >> 8; }

// The bytes that are mapped from files whose path contains `name`. With "", all that is mapped.
static inline size_t mapped_bytes(const char *name) {
    FILE *maps = fopen("/proc/self/maps", "r");
    char line[4400];
    size_t total = 0, start, end;
    CHECK(maps);
    while (fgets(line, sizeof line, maps))
        if (strstr(line, name) && sscanf(line, "%zx-%zx", &start, &end) == 2) total += end - start;
    fclose(maps);
    return total;
}

static inline int open_descriptors(void) {
    DIR *folder = opendir("/proc/self/fd");
    int count = 0;
    CHECK(folder);
    while (readdir(folder)) count++;
    closedir(folder);
    return count;
}

// The wait status of a child that calls `work` and exits.
static inline int status_of(void (*work)(void)) {
    int status;
    fflush(stdout);
    pid_t child = fork();
    if (!child) work(), fflush(stdout), _exit(0);
    CHECK(waitpid(child, &status, 0) == child);
    return status;
}

static inline pthread_t start_thread(void *(*work)(void *), void *argument) {
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, work, argument));
    return thread;
}
static inline void join(pthread_t thread) { CHECK(!pthread_join(thread, NULL)); }
