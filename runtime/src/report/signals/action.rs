//! The program's disposition for `SIGSEGV`, hidden inside ours.
//!
//! The kernel keeps a `restorer` word with each action, which AArch64 has no use for. The program's handler goes
//! there, beside its own mask and flags. So the disposition changes atomically, is copied by `fork` and `vfork`
//! exactly as a real one is, and survives being saved and restored with raw system calls.

use super::{handler, is_catching};
use crate::{libc, sys};
use core::ffi::c_int;
use linux_raw_sys::general::{__NR_rt_sigaction, SIGSEGV};
use linux_raw_sys::general::{SA_EXPOSE_TAGBITS, SA_ONSTACK, SA_RESETHAND, SA_RESTART, SA_RESTORER, SA_SIGINFO};

const SIG_DFL: usize = 0;
const SIG_IGN: usize = 1;

/// The flags in which our action may differ from the program's. The top byte of `restorer` says which do.
const CHANGED_FLAGS: [u32; 6] = [SA_SIGINFO, SA_EXPOSE_TAGBITS, SA_RESETHAND, SA_RESTORER, SA_RESTART, SA_ONSTACK];
const CHANGES_SHIFT: usize = 56;

/// The kernel's `struct sigaction`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Action {
    pub handler: usize,
    flags: usize,
    restorer: usize,
    mask: u64,
}

impl Action {
    pub const DEFAULT: Self = Self { handler: SIG_DFL, flags: 0, restorer: 0, mask: 0 };

    pub fn is_ignore(&self) -> bool {
        self.handler == SIG_IGN
    }

    pub fn is_handler(&self) -> bool {
        self.handler > SIG_IGN
    }

    pub fn has(&self, flag: u32) -> bool {
        self.flags & flag as usize != 0
    }

    /// What `SA_RESETHAND` leaves of it.
    pub fn reset(self) -> Self {
        Self { handler: SIG_DFL, ..self }
    }

    /// Our action, with this one inside.
    pub fn covered(self) -> Self {
        if self.handler == handler::address() {
            return self;
        }
        let mut flags = (self.flags as u32 | SA_SIGINFO | SA_EXPOSE_TAGBITS) & !(SA_RESETHAND | SA_RESTORER);
        if !self.is_handler() {
            // The program expects no interrupted system call, and has promised no usable alternate stack.
            flags = (flags | SA_RESTART) & !SA_ONSTACK;
        }
        let mut restorer = self.handler & ((1 << CHANGES_SHIFT) - 1);
        for (index, flag) in CHANGED_FLAGS.iter().enumerate() {
            restorer |= usize::from((flags ^ self.flags as u32) & flag != 0) << (CHANGES_SHIFT + index);
        }
        Self { handler: handler::address(), flags: flags as usize, restorer, mask: self.mask }
    }

    /// Undoes [`Self::covered`].
    fn uncovered(mut self) -> Self {
        if self.handler == handler::address() {
            for (index, &flag) in CHANGED_FLAGS.iter().enumerate() {
                self.flags ^= flag as usize * (self.restorer >> (CHANGES_SHIFT + index) & 1);
            }
            self.handler = core::mem::take(&mut self.restorer) & ((1 << CHANGES_SHIFT) - 1);
        }
        self
    }
}

/// Gives the kernel `new`, if any, and returns the former action as the program knows it.
pub fn exchange(signal: u32, new: Option<&Action>) -> rustix::io::Result<Action> {
    let mut old = Action::DEFAULT;
    let new = new.map_or(0, |new| &raw const *new as usize);
    // SAFETY: both have the kernel's layout, with a mask of eight bytes.
    unsafe { sys::syscall(__NR_rt_sigaction, [signal as usize, new, &raw mut old as usize, 8]) }?;
    Ok(old.uncovered())
}

/// The program's disposition.
pub fn get() -> Action {
    exchange(SIGSEGV, None).unwrap_or(Action::DEFAULT)
}

/// Sets the program's disposition.
pub fn set(action: Action) {
    expose(action.covered());
}

/// Makes `action` the kernel's own, which puts our handler out of the way.
pub fn expose(action: Action) {
    let _ = exchange(SIGSEGV, Some(&action));
}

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
    if signal != SIGSEGV as c_int || !is_catching() {
        // SAFETY: these are its arguments.
        return unsafe { call(&LIBC, signal, new as usize, old as usize) } as c_int;
    }
    // SAFETY: the caller passes null or a structure, and `new` is read before `old`, which may be the same, is written.
    unsafe {
        let ours = |new: &LibcAction| {
            Action { handler: new.handler, flags: new.flags as usize, restorer: 0, mask: new.mask[0] }.covered()
        };
        match exchange(SIGSEGV, new.as_ref().map(ours).as_ref()) {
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
    let is_ours = signal == SIGSEGV as c_int && is_catching();
    if is_ours {
        expose(get());
    }
    // SAFETY: passed on from the caller.
    let result = unsafe { call(function, signal, second, third) };
    if is_ours {
        set(get());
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
