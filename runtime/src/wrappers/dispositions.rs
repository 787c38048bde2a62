//! `sigaction` and its kin, which show the program the dispositions that it set and not ours.

use crate::base::libc::{self, Function};
use crate::base::sys::{self, FAULTS};
use crate::signals::{self, Action, is_catching, mask, reserve};
use core::ffi::c_int;
use core::sync::atomic::Ordering::SeqCst;
use linux_raw_sys::general::{SA_RESTORER, stack_t};
use memtag_mte::Pointer;
use rustix::io::{self, Errno};

/// Marks a `restorer` word that holds the faults which were taken out of its action's mask.
const HOLDS_FAULTS: usize = 0x6d74_6167 << 32;

/// libc's `struct sigaction`.
#[repr(C)]
struct LibcAction {
    handler: usize,
    mask: [u64; 16],
    flags: u32,
    restorer: usize,
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sigaction(signal: c_int, new: *const LibcAction, old: *mut LibcAction) -> c_int {
    static LIBC: Function = Function::new(c"sigaction");
    // SAFETY: the caller passes null or a structure. It is copied before `old`, which may be the same, is written.
    let wanted = unsafe { new.as_ref() }.map(|new| Action {
        handler: new.handler,
        flags: new.flags as usize,
        restorer: if new.flags & SA_RESTORER != 0 { new.restorer } else { 0 },
        mask: new.mask[0],
    });
    if wanted.is_some_and(|wanted| wanted.is_handler()) {
        sys::HAS_HANDLERS.store(true, SeqCst);
    }
    // libc keeps the first real-time signals for itself, and refuses them.
    if !is_catching() || (32..=33).contains(&signal) {
        // SAFETY: these are its arguments.
        return unsafe { call(&LIBC, signal, new as usize, old as usize) } as c_int;
    }
    let former = match (signals::cover(signal as u32), wanted) {
        (Some(cover), Some(wanted)) => cover.set(wanted),
        (Some(cover), None) => Ok(cover.get()),
        (None, _) => exchange_uncovered(signal as u32, wanted),
    };
    // SAFETY: the caller passes null or a structure.
    if let (Ok(former), Some(old)) = (&former, unsafe { old.as_mut() }) {
        (old.handler, old.mask[0]) = (former.handler, former.mask);
        (old.flags, old.restorer) = (former.flags as u32, former.restorer);
    }
    libc::status_of(former)
}

/// Sets or reads the action for any other signal. Faults stay deliverable in its handler, whatever its mask says.
fn exchange_uncovered(signal: u32, wanted: Option<Action>) -> io::Result<Action> {
    let mut former = match wanted {
        Some(wanted) if wanted.has(SA_RESTORER) => wanted.install(signal),
        Some(wanted) => {
            let restorer = HOLDS_FAULTS | (wanted.mask & FAULTS) as usize;
            Action { restorer, mask: wanted.mask & !FAULTS, ..wanted }.install(signal)
        }
        None => Action::of(signal),
    }?;
    if former.restorer & !(FAULTS as usize) == HOLDS_FAULTS {
        former.mask |= core::mem::take(&mut former.restorer) as u64 & FAULTS;
    }
    Ok(former)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __sigaction(signal: c_int, new: *const LibcAction, old: *mut LibcAction) -> c_int {
    // SAFETY: it is the same function.
    unsafe { sigaction(signal, new, old) }
}

/// Calls one of libc's signal functions, and fails if there is no libc.
///
/// # Safety
/// The arguments suit it. It may take fewer.
pub unsafe fn call(function: &Function, first: c_int, second: usize, third: usize) -> isize {
    // SAFETY: passed on from the caller; all three travel in registers.
    let function = unsafe { function.get::<extern "C" fn(c_int, usize, usize) -> isize>() };
    function.map_or(-1, |function| function(first, second, third))
}

/// Lets libc's own function see and change the program's disposition and mask, so that all its quirks stay as they are.
///
/// # Safety
/// As for [`call`].
#[inline(never)]
unsafe fn call_exposed(signal: c_int, second: usize, third: usize, function: &Function) -> isize {
    sys::HAS_HANDLERS.store(true, SeqCst);
    let cover = signals::cover(signal as u32);
    if let Some(cover) = cover {
        cover.lift();
        mask::expose();
    }
    // SAFETY: passed on from the caller.
    let result = unsafe { call(function, signal, second, third) };
    if let Some(cover) = cover {
        let _ = cover.set(cover.get());
        mask::adopt();
    }
    result
}

/// Inside libc these reach `sigaction` and `sigprocmask` directly, past our substitutes.
macro_rules! older_interfaces {
    ($($libc_name:literal: $($name:ident)+;)*) => {$(
        const _: () = {
            static LIBC: Function = Function::new($libc_name);
            $(
                #[unsafe(no_mangle)]
                unsafe extern "C" fn $name(signal: c_int, second: usize, third: usize) -> isize {
                    // SAFETY: the arguments are the program's own.
                    unsafe { call_exposed(signal, second, third, &LIBC) }
                }
            )+
        };
    )*};
}

older_interfaces! {
    c"signal": signal bsd_signal ssignal;
    c"sysv_signal": sysv_signal __sysv_signal;
    c"sigset": sigset;
    c"sighold": sighold;
    c"sigrelse": sigrelse;
    c"sigignore": sigignore;
    c"siginterrupt": siginterrupt;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sigaltstack(new: *const stack_t, old: *mut stack_t) -> c_int {
    if !new.is_null() && !sys::is_readable(Pointer::of(new)) {
        return libc::status_of::<()>(Err(Errno::FAULT));
    }
    // SAFETY: the arguments are the program's. `new` is copied before `old`, which may be the same, is written.
    libc::status_of(unsafe { reserve::exchange(new.as_ref().copied(), old) })
}
