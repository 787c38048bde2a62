//! Keeps `SIGSEGV` deliverable in a thread that blocks every signal.
//!
//! Worker threads often do, and a fault there would kill the process with no report. Such a thread only seems to
//! block it. Its mask also changes behind our back, by `siglongjmp` or the return of a handler, so the pretence is
//! tied to a witness in the real mask: `SIGSTKFLT`, which nothing raises and so nobody blocks by name.

use super::{action, bit, is_catching};
use crate::{libc, sys, thread};
use core::ffi::c_int;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use linux_raw_sys::general::{SIG_BLOCK, SIG_SETMASK, SIG_UNBLOCK, SIGSEGV, SIGSTKFLT};

const SEGV: u64 = bit(SIGSEGV);
const WITNESS: u64 = bit(SIGSTKFLT);

/// One thread's part of the reporter.
pub struct Local {
    /// Whether the program takes `SIGSEGV` to be blocked while the witness is.
    pretends: AtomicBool,
}

impl Local {
    /// For thread `number`, which inherits the calling thread's mask unless it is the first.
    pub fn new(number: u32) -> Self {
        Self { pretends: AtomicBool::new(number != 0 && pretends().load(Relaxed)) }
    }
}

fn pretends() -> &'static AtomicBool {
    &thread::current().report.pretends
}

/// The mask that the program believes in, given the real one.
pub fn apparent(real: u64) -> u64 {
    if real & WITNESS != 0 && pretends().load(Relaxed) { real | SEGV } else { real }
}

/// Ends the pretence: what seems blocked, is.
pub fn expose() {
    if pretends().load(Relaxed) {
        sys::change_mask(SIG_SETMASK, apparent(sys::change_mask(SIG_BLOCK, 0)));
    }
}

/// Calls libc's `function` with `SIGSEGV` taken out of a full set, and puts it back into the old mask.
///
/// # Safety
/// The arguments are those of `sigprocmask`.
unsafe fn change(function: &libc::Function, how: c_int, set: *const u64, old: *mut u64) -> c_int {
    // SAFETY: a `sigset_t` starts with the word that the kernel uses.
    let given = unsafe { set.as_ref().copied() };
    if !is_catching() || given.unwrap_or(0) & WITNESS == 0 && !pretends().load(Relaxed) {
        // SAFETY: passed on from the caller.
        return unsafe { action::call(function, how, set as usize, old as usize) } as c_int;
    }
    let mut passed = [0u64; 16];
    passed[0] = given.unwrap_or(0);
    if how != SIG_UNBLOCK as c_int && passed[0] & WITNESS != 0 {
        passed[0] &= !SEGV;
    }
    let mut own_old = [0u64; 16];
    let old = if old.is_null() { own_old.as_mut_ptr() } else { old };
    // SAFETY: both sets are whole.
    let result = unsafe { action::call(function, how, given.map_or(0, |_| &raw const passed as usize), old as usize) };
    if result as c_int != 0 {
        return result as c_int;
    }
    // SAFETY: the call has just written it.
    let old = unsafe { &mut *old };
    let real = core::mem::replace(old, apparent(*old));
    let after = |before: u64, set: u64| match given.map(|_| how as u32) {
        None => before,
        Some(SIG_BLOCK) => before | set,
        Some(SIG_UNBLOCK) => before & !set,
        Some(_) => set,
    };
    let (wanted, real) = (after(*old, given.unwrap_or(0)), after(real, passed[0]));
    if wanted & WITNESS != 0 {
        pretends().store(wanted & SEGV != 0, Relaxed);
    } else if wanted & !real & SEGV != 0 {
        sys::change_mask(SIG_BLOCK, SEGV);
    }
    0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sigprocmask(how: c_int, set: *const u64, old: *mut u64) -> c_int {
    static LIBC: libc::Function = libc::Function::new(c"sigprocmask");
    // SAFETY: the arguments are the program's own.
    unsafe { change(&LIBC, how, set, old) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_sigmask(how: c_int, set: *const u64, old: *mut u64) -> c_int {
    static LIBC: libc::Function = libc::Function::new(c"pthread_sigmask");
    // SAFETY: the arguments are the program's own.
    unsafe { change(&LIBC, how, set, old) }
}
