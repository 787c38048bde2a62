//! Keeps tagged stacks clean.
//!
//! An instrumented function tags its locals, and gives them back the stack pointer's tag when it returns. Whatever
//! skips that return leaves tags behind, on which the next uninstrumented function would fault. So each such way out
//! is intercepted, and clears the frames that die, no others, before control arrives:
//!
//! | Way out | Module |
//! |---|---|
//! | `longjmp`, `setcontext`, `swapcontext` | [`jumps`] |
//! | Exceptions, `pthread_exit`, cancellation | [`unwind`] |
//! | A `vfork` child that calls `exec` or `_exit` | [`vfork`] |
//!
//! [`transfer`] works out which frames die, with what [`alternate`] and [`coroutines`] know of other stacks.

mod alternate;
mod coroutines;
mod jumps;
mod transfer;
pub mod unwind;
mod vfork;

use crate::sys;
use core::cell::Cell;
use core::ops::Range;
use memtag_mte::{Address, GRANULE, Mte, Pointer, Tag};
use rustix_futex_sync::OnceLock;

pub(crate) use coroutines::{after_fork, before_fork};

/// The memory of one stack.
#[derive(Clone, Copy, Default)]
pub struct Stack {
    /// Its lowest byte, with the tag that the stack pointer carries there: a stack from `malloc` has one.
    pub low: Pointer,
    /// Its size in bytes.
    pub size: usize,
}

impl Stack {
    /// The addresses that it covers.
    pub fn range(&self) -> Range<Address> {
        self.low.address()..self.low.address() + self.size
    }

    /// Whether `pointer` is a stack pointer on this stack. The tag tells it from an array on it that serves as another.
    fn holds(&self, pointer: Pointer) -> bool {
        pointer.get().wrapping_sub(self.low.get()) <= self.size && self.size != 0
    }

    /// This stack without any inaccessible pages at its low end, which a program may have put there as a guard.
    #[must_use]
    pub fn without_guard(mut self) -> Self {
        let page_size = crate::settings().page_size;
        while self.size != 0 && !sys::is_readable(self.low) {
            let skipped = self.size.min(page_size - self.low.get() % page_size);
            self = Self { low: self.low + skipped, size: self.size - skipped };
        }
        self
    }

    /// Removes whatever tags an earlier user of this stack left on it.
    ///
    /// # Safety
    /// It is writable, and nothing runs on it.
    pub unsafe fn wipe(self) {
        let Some(Cleaner { mte, .. }) = CLEANER.get() else { return };
        let range = self.range().start.align_up(GRANULE)..self.range().end.align_down(GRANULE);
        // SAFETY: the caller vouches for it. Memory that cannot hold tags is spared, since storing would commit it.
        unsafe {
            if !range.is_empty() && holds_tags(*mte, range.end - GRANULE) {
                mte.store_tags(range.start.with_tag(self.low.tag()), range.end - range.start);
            }
        }
    }
}

/// # Safety
/// The granule is writable and not in use.
unsafe fn holds_tags(mte: Mte, granule: Address) -> bool {
    let probe = granule.with_tag(Tag::new(1));
    // SAFETY: the caller vouches for the granule.
    unsafe {
        mte.store_tags(probe, GRANULE);
        mte.load_tag(granule) == probe
    }
}

/// The registers that say which frame control will arrive in.
#[derive(Clone, Copy)]
pub struct Frame {
    /// The stack pointer. Everything below it on its stack is dead.
    pub sp: Pointer,
    /// x29, which is the frame pointer unless the function does without one.
    pub fp: Pointer,
}

/// What cleaning needs.
pub struct Cleaner {
    /// The instructions.
    pub mte: Mte,
    /// Reads a `jmp_buf`, whose layout is private to libc.
    pub jump_target: unsafe fn(Pointer) -> Frame,
}

static CLEANER: OnceLock<Cleaner> = OnceLock::new();

/// Starts cleaning, because code that tags its frames is about to run with checks on.
///
/// That is so even if thread stacks cannot hold tags: the code may yet run on a stack from the tagged heap.
pub fn start_cleaning(cleaner: Cleaner) {
    CLEANER.get_or_init(|| cleaner);
}

/// The stacks of one thread.
pub(crate) struct Local {
    /// The stack that it started on.
    pub own: Stack,
    /// How deep `own` was when control last left it for another stack.
    left_at: Cell<Option<Address>>,
    /// Whether part of `own` was ever made a coroutine's stack with no tag to tell them apart, as by `alloca`.
    has_lodger: Cell<bool>,
    /// Its alternate signal stack, or an empty one.
    alternate: Cell<Stack>,
}

impl Local {
    pub fn new(own: Stack) -> Self {
        Self { own, left_at: Cell::new(None), has_lodger: Cell::new(false), alternate: Cell::default() }
    }
}
