//! A reader-writer lock that a signal handler may read.
//!
//! Lazy binding and unwinding happen in signal handlers, which may also jump away and never come back. So no handler
//! runs on top of a writer, or of a reader that is counted. In a process with one thread no reader needs to be.
//!
//! Reading may nest, so readers never queue behind a waiting writer. Writers are rare and brief.

use core::cell::UnsafeCell;
use core::ops::Deref;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use memtag_runtime::lock::SignalsDeferred;
use memtag_runtime::threads;
use rustix::thread::{Timespec, nanosleep};

const WRITER: u32 = 1 << 31;

pub struct SignalSafeLock<T> {
    /// The number of readers, and [`WRITER`].
    state: AtomicU32,
    value: UnsafeCell<T>,
}

// SAFETY: `state` admits readers or one writer, never both.
unsafe impl<T: Send + Sync> Sync for SignalSafeLock<T> {}

impl<T> SignalSafeLock<T> {
    pub const fn new(value: T) -> Self {
        Self { state: AtomicU32::new(0), value: UnsafeCell::new(value) }
    }

    pub fn read(&self) -> Reader<'_, T> {
        Reader { lock: self, counted: (!threads::is_alone()).then(|| join_readers(&self.state)) }
    }

    /// Runs `change`, which must not read through the lock or call the program's code.
    pub fn write<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        let _signals = exclude(&self.state);
        // SAFETY: there was no reader when the flag went up, and new ones wait for it to come down.
        let result = change(unsafe { &mut *self.value.get() });
        self.state.fetch_and(!WRITER, Release);
        result
    }

    /// Forgets the readers that a `fork` left behind.
    ///
    /// # Safety
    /// This is the only thread, and it holds no [`Reader`].
    pub unsafe fn reset(&self) {
        self.state.store(0, Relaxed);
    }
}

fn join_readers(state: &AtomicU32) -> SignalsDeferred {
    let signals = SignalsDeferred::begin();
    state.fetch_add(1, Acquire);
    while state.load(Acquire) & WRITER != 0 {
        pause();
    }
    signals
}

fn exclude(state: &AtomicU32) -> SignalsDeferred {
    let signals = SignalsDeferred::begin();
    while state.compare_exchange(0, WRITER, Acquire, Relaxed).is_err() {
        pause();
    }
    signals
}

/// Sleeps rather than yields, so that a thread of lower priority gets to finish.
#[cold]
fn pause() {
    let _ = nanosleep(&Timespec { tv_sec: 0, tv_nsec: 1000 });
}

pub struct Reader<'a, T> {
    lock: &'a SignalSafeLock<T>,
    counted: Option<SignalsDeferred>,
}

impl<T> Deref for Reader<'_, T> {
    type Target = T;
    fn deref(&self) -> &T {
        // SAFETY: no writer starts while this reader is counted, or runs in the only thread.
        unsafe { &*self.lock.value.get() }
    }
}

impl<T> Drop for Reader<'_, T> {
    fn drop(&mut self) {
        if self.counted.is_some() {
            self.lock.state.fetch_sub(1, Release);
        }
    }
}
