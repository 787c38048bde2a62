//! The beginning and the end of a thread's record, with every layer's part.

use crate::base::context::Stack;
use crate::base::thread::{ALL, THREAD, Thread, record_slot};
use crate::{heap, signals, stack};
use alloc::boxed::Box;
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use memtag_mte::{Address, Pointer};

pub use crate::base::thread_pointer::{get as pointer, set as set_pointer};

/// How many threads have been attached so far.
static STARTED: AtomicU32 = AtomicU32::new(0);

/// Whether the process has never had a second thread.
#[inline]
pub fn is_alone() -> bool {
    STARTED.load(Relaxed) <= 1
}

/// Room for all the parts.
type Record = MaybeUninit<[u128; signals::LOCAL.end().div_ceil(16)]>;

/// Sets up the state of a thread that is about to start on `stack`.
///
/// # Safety
/// `thread_pointer` addresses the control block of a thread that is not attached.
pub unsafe fn attach(thread_pointer: Pointer, stack: Stack) {
    let thread = Thread { number: STARTED.fetch_add(1, Relaxed), pointer: thread_pointer, stack };
    let record = Address::of(Box::into_raw(Box::<Record>::new_uninit()));
    // SAFETY: the record has room for each part, and the caller vouches for the control block.
    unsafe {
        THREAD.of(record).write(thread);
        heap::LOCAL.of(record).write(heap::Local::new(thread.number));
        stack::LOCAL.of(record).write(stack::Local::default());
        signals::LOCAL.of(record).write(signals::Local::new(thread.number));
        *record_slot(thread_pointer) = record;
    }
    ALL.lock().push(thread);
}

/// Frees the state of a thread.
///
/// # Safety
/// The thread is attached, and has ended, never started or was lost in a `fork`.
pub unsafe fn detach(thread_pointer: Pointer) {
    // SAFETY: `attach` made the record, which nothing uses any more.
    unsafe {
        let record = *record_slot(thread_pointer);
        let number = (*THREAD.of(record)).number;
        ALL.lock().retain(|thread| thread.number != number);
        signals::reserve::release((*signals::LOCAL.of(record)).reserve.get());
        signals::reporting_misuse(|findings| (*heap::LOCAL.of(record)).retire(findings));
        drop(Box::from_raw(record.as_ptr::<Record>()));
    }
}
