//! Keeps tagged stacks clean.

use core::ops::Range;
use memtag_mte::{Address, Pointer};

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
}

/// The stacks of one thread.
pub(crate) struct Local {
    /// The stack that it started on.
    pub own: Stack,
}

impl Local {
    pub fn new(own: Stack) -> Self {
        Self { own }
    }
}
