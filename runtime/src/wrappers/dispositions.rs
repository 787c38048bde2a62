//! `sigaction` and its kin, which show the program the dispositions that it set and not ours.

use crate::base::context::Stack;
use crate::base::{libc, sys};
use crate::signals::{self, Action, is_catching};
use crate::stack;
use core::ffi::c_int;
use core::sync::atomic::Ordering::SeqCst;
use linux_raw_sys::general::{__NR_sigaltstack, SIGSEGV, SS_DISABLE, stack_t};
use memtag_mte::Pointer;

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
    static LIBC: libc::Function = libc::Function::new(c"sigaction");
    if !new.is_null() {
        sys::HAS_HANDLERS.store(true, SeqCst);
    }
    if signal != SIGSEGV as c_int || !is_catching() {
        // SAFETY: these are its arguments.
        return unsafe { call(&LIBC, signal, new as usize, old as usize) } as c_int;
    }
    // SAFETY: the caller passes null or a structure, and `new` is read before `old`, which may be the same, is written.
    unsafe {
        let former = match new.as_ref() {
            Some(&LibcAction { handler, flags, mask: [mask, ..], .. }) => {
                signals::cover().set(Action { handler, flags: flags as usize, restorer: 0, mask })
            }
            None => Ok(signals::cover().get()),
        };
        match former {
            Err(error) => {
                libc::set_errno(error);
                return -1;
            }
            Ok(former) if !old.is_null() => {
                ((*old).handler, (*old).mask[0]) = (former.handler, former.mask);
                ((*old).flags, (*old).restorer) = (former.flags as u32, former.restorer);
            }
            Ok(_) => {}
        }
    }
    0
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
pub unsafe fn call(function: &libc::Function, first: c_int, second: usize, third: usize) -> isize {
    // SAFETY: passed on from the caller; all three travel in registers.
    let function = unsafe { function.get::<extern "C" fn(c_int, usize, usize) -> isize>() };
    function.map_or(-1, |function| function(first, second, third))
}

/// Lets libc's own function see and change the program's disposition, so that all its quirks stay as they are.
///
/// # Safety
/// As for [`call`].
#[inline(never)]
unsafe fn call_exposed(signal: c_int, second: usize, third: usize, function: &libc::Function) -> isize {
    sys::HAS_HANDLERS.store(true, SeqCst);
    let is_ours = signal == SIGSEGV as c_int && is_catching();
    if is_ours {
        signals::cover().lift();
    }
    // SAFETY: passed on from the caller.
    let result = unsafe { call(function, signal, second, third) };
    if is_ours {
        let _ = signals::cover().set(signals::cover().get());
    }
    result
}

/// Inside libc these reach `sigaction` directly, past our substitute.
macro_rules! older_interfaces {
    ($($libc_name:literal: $($name:ident)+;)*) => {$(
        const _: () = {
            static LIBC: libc::Function = libc::Function::new($libc_name);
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
    c"sigignore": sigignore;
    c"siginterrupt": siginterrupt;
}

/// Remembers the stack: asking the kernel would cost every `longjmp` a system call, and `SS_AUTODISARM` hides it.
#[unsafe(no_mangle)]
unsafe extern "C" fn sigaltstack(new: *const stack_t, old: *mut stack_t) -> c_int {
    // SAFETY: the arguments are the program's. `new` is read before the kernel writes `old`, which may be the same.
    let (wanted, result) = unsafe {
        let wanted = sys::is_readable(Pointer::of(new)).then(|| new.read());
        (wanted, sys::syscall(__NR_sigaltstack, [new as usize, old as usize]))
    };
    if let Err(error) = result {
        libc::set_errno(error);
        return -1;
    }
    if let Some(wanted) = wanted {
        let size = if wanted.ss_flags as u32 & SS_DISABLE == 0 { wanted.ss_size as usize } else { 0 };
        stack::LOCAL.current().alternate.set(Stack { low: Pointer::of(wanted.ss_sp), size });
    }
    0
}
