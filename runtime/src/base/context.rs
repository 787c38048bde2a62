//! Stacks, and a thread's registers as a signal or `getcontext` saved them.

use super::memory::Memory;
use super::settings::page_size;
use super::sys;
use core::ops::Range;
use linux_raw_sys::general::stack_t;
use memtag_mte::{Address, Pointer};
use rustix::io::Errno;
use rustix::mm::{MsyncFlags, msync};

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
    pub(crate) fn holds(&self, pointer: Pointer) -> bool {
        pointer.get().wrapping_sub(self.low.get()) <= self.size && self.size != 0
    }

    /// This stack without any inaccessible pages at its low end, which a program may have put there as a guard.
    #[must_use]
    pub fn without_guard(mut self) -> Self {
        self = self.mapped_part();
        while self.size != 0 && !sys::is_readable(self.low) && Memory::default().tag(self.low.address()).is_none() {
            let skipped = self.size.min(page_size() - self.low.get() % page_size());
            self = Self { low: self.low + skipped, size: self.size - skipped };
        }
        self
    }

    /// The kernel maps the main stack as it is touched, so to probe the rest would make it grow to its limit.
    fn mapped_part(self) -> Self {
        let (end, page) = (self.range().end.align_up(page_size()), page_size());
        // SAFETY: with this flag it only checks that the range is mapped.
        let has_hole = |pages: usize| unsafe { msync((end - pages * page).as_ptr(), pages * page, MsyncFlags::ASYNC) } == Err(Errno::NOMEM);
        let (mut mapped, mut too_many) = (0, (end - self.low.address().align_down(page)) / page);
        if !has_hole(too_many) {
            return self;
        }
        while mapped + 1 < too_many {
            let middle = mapped.midpoint(too_many);
            if has_hole(middle) { too_many = middle } else { mapped = middle }
        }
        let skipped = (end - mapped * page - self.low.address()).min(self.size);
        Self { low: self.low + skipped, size: self.size - skipped }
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
    /// The records of further registers that the kernel puts after this structure.
    pub fn records(&self) -> Pointer {
        Pointer::of(self) + size_of::<Self>().next_multiple_of(16)
    }

    /// The alternate signal stack, or the one for `makecontext`.
    pub fn stack(&self) -> Stack {
        Stack { low: Pointer::of(self.stack.ss_sp), size: self.stack.ss_size as usize }
    }

    pub fn frame(&self) -> Frame {
        let [.., fp, _, sp] = self.registers;
        Frame { sp: Pointer::new(sp), fp: Pointer::new(fp) }
    }
}

/// The start of a `siginfo_t`.
#[repr(C)]
pub struct Info {
    pub signal: u32,
    error: i32,
    /// Positive when the kernel raised the signal itself.
    pub code: i32,
    /// For a fault, the pointer that the program used.
    pub pointer: Pointer,
}
