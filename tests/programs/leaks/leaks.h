// Helpers for the tests of leaks. Each block has a size of its own, by which a report shows which it is.
#pragma once
#define _GNU_SOURCE 1
#include "../check.h"
#include <pthread.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <unistd.h>

// A block of zeros, which holds `pointer` too if that is not NULL.
static inline __attribute__((always_inline)) void **make(size_t size, void *pointer) {
    void **block = (void **)opaque(calloc(1, size));
    if (pointer) *block = pointer;
    return (void **)opaque(block);
}
