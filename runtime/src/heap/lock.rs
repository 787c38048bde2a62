//! A lock that is never held when a signal handler starts.
//!
//! A handler may allocate, fork or jump away, whatever it interrupted. So signals wait while the lock is held.

use crate::base::lock::SignalsDeferred;
use crate::base::sys::HAS_HANDLERS;
use core::arch::asm;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::Ordering::Relaxed;
use rustix_futex_sync::{Mutex, MutexGuard};

/// More than the heap's frames take while it holds a lock.
const STACK_NEEDED: usize = 1024;

/// A `T` that one thread uses at a time.
pub struct Lock<T>(Mutex<T>);

/// Holds a [`Lock`] until it is dropped.
pub struct Guard<'a, T> {
    value: MutexGuard<'a, T>,
    /// Dropped second, so a waiting signal arrives once the lock is free.
    _signals: Option<SignalsDeferred>,
}

impl<T> Lock<T> {
    pub const fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    pub fn lock(&self) -> Guard<'_, T> {
        let _signals = HAS_HANDLERS.load(Relaxed).then(defer_signals);
        Guard { value: self.0.lock(), _signals }
    }

    /// Frees the lock in the child of a `fork`. If it was held, `mend` gets the value, which may be half changed.
    ///
    /// # Safety
    /// This is the only thread, and it does not hold the lock.
    pub unsafe fn recover(&self, mend: impl FnOnce(&mut T)) {
        if self.0.is_locked() {
            // SAFETY: the thread that locked it no longer exists.
            mend(&mut *unsafe { self.0.make_guard_unchecked() });
        }
    }
}

/// Should the stack be nearly full, it overflows first, while the program's handler can still recover from that.
#[inline(never)]
fn defer_signals() -> SignalsDeferred {
    // SAFETY: it reads a word of the stack and discards it. An access through SP is not checked against tags.
    unsafe { asm!("sub sp, sp, #{0}", "ldr xzr, [sp]", "add sp, sp, #{0}", const STACK_NEEDED) };
    SignalsDeferred::begin()
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}
