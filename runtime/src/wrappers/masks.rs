//! `sigprocmask` and `pthread_sigmask`, which show the program the mask that it set, whatever the real one is.

use super::dispositions::call;
use crate::base::libc::Function;
use crate::base::sys::FAULTS;
use crate::signals::{is_catching, mask};
use core::ffi::c_int;
use linux_raw_sys::general::{SIG_BLOCK, SIG_SETMASK, SIG_UNBLOCK};

/// libc's `sigset_t`, of which the kernel uses the first word.
type Set = [u64; 16];

/// Does the work of libc's `function`, and returns what that does.
///
/// # Safety
/// The arguments are those of `sigprocmask`.
unsafe fn change(function: &Function, how: c_int, set: *const u64, old: *mut u64) -> c_int {
    // SAFETY: each call gets null or a whole set.
    let call =
        |how: u32, set: *const u64, old: *mut u64| unsafe { call(function, how as c_int, set as usize, old as usize) }
            as c_int;
    // SAFETY: the caller passes null or a set. It is copied before `old`, which may be the same, is written.
    let given = unsafe { set.as_ref().copied() };
    let concerns_faults = given.unwrap_or(0) & FAULTS != 0 || mask::may_be_disguised();
    let is_refused = given.is_some() && how as u32 > SIG_SETMASK;
    if !is_catching() || !concerns_faults || is_refused {
        return call(how as u32, set, old);
    }

    let mut scratch: Set = [0; _];
    let old = if old.is_null() { scratch.as_mut_ptr() } else { old };
    let failure = call(SIG_BLOCK, core::ptr::null(), old);
    if failure != 0 {
        return failure;
    }
    // SAFETY: the call has just written it.
    let before = unsafe {
        *old = mask::apparent(*old);
        *old
    };
    let Some(given) = given else { return 0 };
    scratch[0] = mask::disguise(match how as u32 {
        SIG_BLOCK => before | given,
        SIG_UNBLOCK => before & !given,
        _ => given,
    });
    call(SIG_SETMASK, scratch.as_ptr(), core::ptr::null_mut())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sigprocmask(how: c_int, set: *const u64, old: *mut u64) -> c_int {
    static LIBC: Function = Function::new(c"sigprocmask");
    // SAFETY: the arguments are the program's own.
    unsafe { change(&LIBC, how, set, old) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_sigmask(how: c_int, set: *const u64, old: *mut u64) -> c_int {
    static LIBC: Function = Function::new(c"pthread_sigmask");
    // SAFETY: the arguments are the program's own.
    unsafe { change(&LIBC, how, set, old) }
}
