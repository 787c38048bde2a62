//! Random numbers for the heap's layout, from one system call. Tags come from the CPU instead.

use crate::base::sys;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use linux_raw_sys::general::{__NR_getrandom, GRND_NONBLOCK};

/// 2^64 divided by the golden ratio: odd, and without pattern.
const SPREAD: usize = 0x9e37_79b9_7f4a_7c15;

static STATE: AtomicUsize = AtomicUsize::new(0);

/// A fresh random word.
pub fn word() -> usize {
    if STATE.load(Relaxed) == 0 {
        // Should the call fail, the kernel's choice of our address is all the randomness there is.
        let mut seed = &raw const STATE as usize;
        // SAFETY: it writes at most the eight bytes of `seed`.
        let _ = unsafe { sys::syscall(__NR_getrandom, [&raw mut seed as usize, 8, GRND_NONBLOCK as usize]) };
        STATE.store(seed, Relaxed);
    }
    let product = u128::from(STATE.fetch_add(SPREAD, Relaxed) as u64) * SPREAD as u128;
    (product >> 64) as usize ^ product as usize
}

/// Makes this process's numbers differ from its parent's and its siblings'.
pub fn diverge() {
    if STATE.load(Relaxed) != 0 {
        STATE.fetch_xor((rustix::process::getpid().as_raw_pid() as usize).wrapping_mul(SPREAD), Relaxed);
    }
}

/// A number below `bound`, which is small, from a generator that `state` holds.
#[inline(always)]
pub fn below(bound: usize, state: &mut usize) -> usize {
    *state = state.wrapping_mul(SPREAD).wrapping_add(1);
    ((*state as u128 * bound as u128) >> 64) as usize
}
