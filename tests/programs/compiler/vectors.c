// Neon's and SVE's loads and stores, masked ones too, may go up to an object's last byte and no further.
// flags: -march=armv8.5-a+sve
// optimise: 0 3
#include "../check.h"
#include <arm_neon.h>
#include <arm_sve.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static volatile long sink;

// Each touches `size` bytes.
static void load_three(uint8_t *at, long size) { sink = vaddvq_u8(vld3q_u8(at + size - 48).val[2]); }
static void store_lanes(uint8_t *at, long size) { vst2_lane_u8(at + size - 2, (uint8x8x2_t){0}, 1); }
static void load_whole(uint8_t *at, long size) { sink = svaddv(svptrue_b8(), svld1(svptrue_b8(), at + size - svcntb())); }
static void store_masked(uint8_t *at, long size) {
    // The last turn has no active lane.
    for (long done = 0; done < size + 256; done += svcntb()) svst1(svwhilelt_b8(done, size), at + done, svdup_u8(1));
}
static void load_pairs(uint8_t *at, long size) {
    sink = svaddv(svptrue_b8(), svget2(svld2(svwhilelt_b8(0, 3), at + size - 6), 1));
}
static void vectorised(uint8_t *at, long size) {
#pragma clang loop vectorize_predicate(enable)
    for (long done = 0; done < size; done++) at[done] += done;
}

int main(void) {
    void (*const accesses[])(uint8_t *, long) = {load_three, store_lanes, load_whole, store_masked, load_pairs, vectorised};
    for (int at = 0, status; at < 6; at++) {
        for (long size = 300; size < 317; size++) accesses[at]((uint8_t *)opaque(malloc(size)), size);
        if (!fork()) close(2), accesses[at]((uint8_t *)opaque(malloc(300)), 301), _exit(0);
        CHECK(wait(&status) > 0 && WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV);
    }
}
