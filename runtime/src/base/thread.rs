//! Each thread's record, and the list of all threads.
//!
//! The thread pointer addresses a control block of two words. The first belongs to TLS; libc never uses the second,
//! so it points to the record. That starts with a [`Thread`], and each layer above adds a [`Part`] of its own.

use super::context::Stack;
use super::lock::Mutex;
use super::thread_pointer;
use alloc::vec::Vec;
use core::marker::PhantomData;
use memtag_mte::{Address, Pointer};

/// What every layer knows of a thread. It never changes.
#[derive(Clone, Copy)]
pub struct Thread {
    /// 0 for the main thread, then in order of creation.
    pub number: u32,
    /// Its thread pointer.
    pub pointer: Pointer,
    /// The stack that it started on, with any guard.
    pub stack: Stack,
}

/// Where a `T` lies in every thread's record.
pub struct Part<T> {
    offset: usize,
    content: PhantomData<T>,
}

/// The first part.
pub const THREAD: Part<Thread> = Part { offset: 0, content: PhantomData };

impl<T> Part<T> {
    /// The part that follows this one. Each has one follower, which the next layer up defines.
    pub const fn followed_by<Next>(&self) -> Part<Next> {
        Part { offset: self.end().next_multiple_of(align_of::<Next>()), content: PhantomData }
    }

    /// The size of the record up to and including this part.
    pub const fn end(&self) -> usize {
        self.offset + size_of::<T>()
    }

    /// Its place in `record`.
    pub fn of(&self, record: Address) -> *mut T {
        (record + self.offset).as_ptr()
    }

    /// The calling thread's.
    #[inline(always)]
    pub fn current(&self) -> &'static T {
        // SAFETY: the loader attaches every thread before it starts, and detaches it only after it has ended.
        unsafe { &*self.of(*record_slot(thread_pointer::get())) }
    }
}

/// The calling thread.
#[inline(always)]
pub fn current() -> &'static Thread {
    THREAD.current()
}

/// The word that points to the record of the thread with this pointer.
#[inline(always)]
pub fn record_slot(thread_pointer: Pointer) -> *mut Address {
    (thread_pointer + 8).as_ptr()
}

/// Every thread that is attached.
pub static ALL: Mutex<Vec<Thread>> = Mutex::new(Vec::new());

/// The thread whose stack holds `address`. It gives up rather than wait for a lock.
pub fn owner_of(address: Address) -> Option<Thread> {
    ALL.try_lock()?.iter().copied().find(|thread| thread.stack.range().contains(&address))
}
