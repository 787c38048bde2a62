//! `sigprocmask` and `pthread_sigmask`, which keep up the pretence of `signals/mask.rs`.

use super::dispositions;
use crate::base::{libc, sys};
use crate::signals::is_catching;
use crate::signals::mask::{SEGV, WITNESS, apparent, pretends};
use core::ffi::c_int;
use core::sync::atomic::Ordering::Relaxed;
use linux_raw_sys::general::{SIG_BLOCK, SIG_UNBLOCK};

/// Calls libc's `function` with `SIGSEGV` taken out of a full set, and puts it back into the old mask.
///
/// # Safety
/// The arguments are those of `sigprocmask`.
unsafe fn change(function: &libc::Function, how: c_int, set: *const u64, old: *mut u64) -> c_int {
    // SAFETY: a `sigset_t` starts with the word that the kernel uses.
    let given = unsafe { set.as_ref().copied() };
    if !is_catching() || given.unwrap_or(0) & WITNESS == 0 && !pretends().load(Relaxed) {
        // SAFETY: passed on from the caller.
        return unsafe { dispositions::call(function, how, set as usize, old as usize) } as c_int;
    }
    let mut passed = [0u64; 16];
    passed[0] = given.unwrap_or(0);
    if how != SIG_UNBLOCK as c_int && passed[0] & WITNESS != 0 {
        passed[0] &= !SEGV;
    }
    let mut own_old = [0u64; 16];
    let old = if old.is_null() { own_old.as_mut_ptr() } else { old };
    // SAFETY: both sets are whole.
    let result =
        unsafe { dispositions::call(function, how, given.map_or(0, |_| &raw const passed as usize), old as usize) };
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
