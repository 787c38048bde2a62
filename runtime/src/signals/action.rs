//! The program's disposition for a fault's signal, hidden inside ours.
//!
//! The kernel keeps a `restorer` word with each action, which AArch64 has no use for. The program's handler goes
//! there, with the flags in which its action differs from ours. So the disposition changes atomically, is copied by
//! `fork` and `vfork` exactly as a real one is, and survives being saved and restored with raw system calls.

use crate::base::sys;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use linux_raw_sys::general::{__NR_rt_sigaction, SIGSEGV};
use linux_raw_sys::general::{SA_EXPOSE_TAGBITS, SA_ONSTACK, SA_RESETHAND, SA_RESTART, SA_RESTORER, SA_SIGINFO};
use rustix::io;

const SIG_DFL: usize = 0;
const SIG_IGN: usize = 1;

/// The flags in which our action may differ from the program's. The top byte of `restorer` says which do.
const CHANGED_FLAGS: [u32; 6] = [SA_SIGINFO, SA_EXPOSE_TAGBITS, SA_RESETHAND, SA_RESTORER, SA_RESTART, SA_ONSTACK];
const CHANGES_SHIFT: usize = 56;

/// The program's `sa_mask` for each signal, for which our action has no room: first without a handler, then with one.
/// They are apart because a `vfork` child, which shares them, resets its handlers.
static MASKS: [[AtomicU64; 2]; SIGSEGV as usize + 1] = [const { [const { AtomicU64::new(0) }; 2] }; _];

/// The kernel's `struct sigaction`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Action {
    pub handler: usize,
    pub flags: usize,
    pub restorer: usize,
    pub mask: u64,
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

    /// Makes this the kernel's action for `signal`, and returns the former one.
    pub fn install(&self, signal: u32) -> io::Result<Self> {
        exchange(signal, self)
    }

    /// The kernel's action for `signal`.
    pub fn of(signal: u32) -> io::Result<Self> {
        exchange(signal, core::ptr::null())
    }
}

fn exchange(signal: u32, new: *const Action) -> io::Result<Action> {
    let mut old = Action::DEFAULT;
    // SAFETY: both have the kernel's layout, with a mask of eight bytes.
    unsafe { sys::syscall(__NR_rt_sigaction, [signal as usize, new as usize, &raw mut old as usize, 8]) }?;
    Ok(old)
}

/// A handler of ours, which covers the program's disposition for a signal.
#[derive(Clone, Copy)]
pub struct Cover {
    pub signal: u32,
    pub handler: usize,
}

impl Cover {
    /// The program's disposition.
    pub fn get(self) -> Action {
        self.unwrap(Action::of(self.signal).unwrap_or(Action::DEFAULT))
    }

    /// The same, unless a raw system call has replaced our handler, whose successor now passes a signal on to us.
    pub fn get_if_covered(self) -> Option<Action> {
        let action = Action::of(self.signal).ok()?;
        (action.handler == self.handler).then(|| self.unwrap(action))
    }

    /// Sets the program's disposition, and returns the former one.
    pub fn set(self, action: Action) -> io::Result<Action> {
        let former = self.unwrap(self.wrap(action).install(self.signal)?);
        if action.handler != self.handler {
            self.mask_of(&action).store(action.mask & !sys::UNBLOCKABLE, Relaxed);
        }
        Ok(former)
    }

    /// Makes the program's disposition the kernel's own, until the next [`Self::set`].
    pub fn lift(self) {
        let _ = self.get().install(self.signal);
    }

    /// Our action, with the program's inside.
    fn wrap(self, action: Action) -> Action {
        if action.handler == self.handler {
            return action;
        }
        let mut flags =
            (action.flags as u32 | SA_SIGINFO | SA_EXPOSE_TAGBITS | SA_ONSTACK) & !(SA_RESETHAND | SA_RESTORER);
        if !action.is_handler() {
            // The program expects no interrupted system call.
            flags |= SA_RESTART;
        }
        let mut restorer = action.handler & ((1 << CHANGES_SHIFT) - 1);
        for (index, flag) in CHANGED_FLAGS.iter().enumerate() {
            restorer |= usize::from((flags ^ action.flags as u32) & flag != 0) << (CHANGES_SHIFT + index);
        }
        Action { handler: self.handler, flags: flags as usize, restorer, mask: u64::MAX }
    }

    /// Undoes [`Self::wrap`].
    fn unwrap(self, mut action: Action) -> Action {
        if action.handler == self.handler {
            for (index, &flag) in CHANGED_FLAGS.iter().enumerate() {
                action.flags ^= flag as usize * (action.restorer >> (CHANGES_SHIFT + index) & 1);
            }
            action.handler = core::mem::take(&mut action.restorer) & ((1 << CHANGES_SHIFT) - 1);
            action.mask = self.mask_of(&action).load(Relaxed);
        }
        action
    }

    fn mask_of(self, action: &Action) -> &'static AtomicU64 {
        &MASKS[self.signal as usize][usize::from(action.is_handler())]
    }
}
