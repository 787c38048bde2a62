//! Locks that no signal handler can interrupt.
//!
//! A handler may call `fork`, which waits for our locks, or jump away and never let the interrupted code release one.
//! So once the program has a handler, signals wait for as long as a lock is held.

use super::sys::{self, FAULTS, HAS_HANDLERS, bit};
use super::thread_pointer;
use core::cell::Cell;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use linux_raw_sys::general::{SIG_BLOCK, SIG_SETMASK, SIGSYS, SIGTRAP};
use rustix_futex_sync::lock_api::{self, GuardNoSend};

/// The signal by which libc makes every thread change its ids, and waits until it has.
const SIGSETXID: u32 = 33;
/// The kernel kills a thread that causes one of these while it is blocked.
const CAUSED: u64 = FAULTS | bit(SIGTRAP) | bit(SIGSYS);

const NOBODY: usize = 0;
/// The pointer of one thread whose signals wait already, so that its inner locks need no system calls.
static DEFERRING: AtomicUsize = AtomicUsize::new(NOBODY);

/// In the child of a `fork`, forgets any other thread: a new one may get its pointer.
pub(crate) fn forget_other_threads() {
    if DEFERRING.load(Relaxed) != thread_pointer::get().get() {
        DEFERRING.store(NOBODY, Relaxed);
    }
}

/// Keeps signals from elsewhere waiting until it is dropped.
pub struct SignalsDeferred {
    /// The mask to go back to, unless this lies inside another.
    before: Option<u64>,
}

impl SignalsDeferred {
    /// Blocks them.
    pub fn begin() -> Self {
        if !HAS_HANDLERS.load(Relaxed) || DEFERRING.load(Relaxed) == thread_pointer::get().get() {
            return Self { before: None };
        }
        let before = sys::change_mask(SIG_BLOCK, !(CAUSED | bit(SIGSETXID)));
        let _ = DEFERRING.compare_exchange(NOBODY, thread_pointer::get().get(), Relaxed, Relaxed);
        Self { before: Some(before) }
    }
}

impl Drop for SignalsDeferred {
    #[inline(never)]
    fn drop(&mut self) {
        if let Some(before) = self.before {
            let _ = DEFERRING.compare_exchange(thread_pointer::get().get(), NOBODY, Relaxed, Relaxed);
            sys::change_mask(SIG_SETMASK, before);
        }
    }
}

/// A mutex whose holder's signals wait. A thread that holds several releases the newest first.
pub type Mutex<T> = lock_api::Mutex<RawMutex, T>;

/// The workings of a [`Mutex`].
pub struct RawMutex {
    lock: rustix_futex_sync::RawMutex,
    signals: Cell<Option<SignalsDeferred>>,
}

// SAFETY: only the holder of `lock` touches `signals`.
unsafe impl Sync for RawMutex {}

// SAFETY: the inner lock does the excluding.
unsafe impl lock_api::RawMutex for RawMutex {
    const INIT: Self = Self { lock: rustix_futex_sync::RawMutex::INIT, signals: Cell::new(None) };
    type GuardMarker = GuardNoSend;

    #[inline(never)]
    fn lock(&self) {
        let signals = SignalsDeferred::begin();
        self.lock.lock();
        self.signals.set(Some(signals));
    }

    fn try_lock(&self) -> bool {
        let signals = SignalsDeferred::begin();
        let is_taken = self.lock.try_lock();
        if is_taken {
            self.signals.set(Some(signals));
        }
        is_taken
    }

    #[inline(never)]
    unsafe fn unlock(&self) {
        let _signals = self.signals.take();
        // SAFETY: the caller holds it.
        unsafe { self.lock.unlock() };
    }
}
