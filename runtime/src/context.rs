//! A thread's registers, as a signal or `getcontext` saved them.

use crate::stack::{Frame, Stack};
use linux_raw_sys::general::stack_t;
use memtag_mte::Pointer;

/// The start of a `ucontext_t`, which the kernel and libc lay out alike.
#[repr(C)]
pub struct Context {
    pub flags: usize,
    pub link: usize,
    stack: stack_t,
    /// The blocked signals.
    pub mask: u64,
    padding_and_fault_address: [usize; 17],
    /// x0 to x30, then the stack pointer.
    pub registers: [usize; 32],
    pub pc: usize,
    /// `PSTATE`.
    pub state: usize,
}

impl Context {
    /// The alternate signal stack, or the one for `makecontext`.
    pub fn stack(&self) -> Stack {
        Stack { low: Pointer::of(self.stack.ss_sp), size: self.stack.ss_size as usize }
    }

    pub fn frame(&self) -> Frame {
        let [.., fp, _, sp] = self.registers;
        Frame { sp: Pointer::new(sp), fp: Pointer::new(fp) }
    }
}
