//! Admits one user at a time to a thread's queues, at the cost of two plain stores.
//!
//! Besides the thread itself, two others may want them. A signal handler that interrupted the heap finds the gate
//! entered, and does without. Another thread's `malloc_trim` closes the gate, and then sees whether the owner is inside.

use super::record::Sharing;
use crate::base::settings::settings;
use crate::base::{sys, thread};
use core::arch::asm;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicU32, AtomicUsize, compiler_fence};
use linux_raw_sys::general::{__NR_sigaltstack, SS_ONSTACK};
use memtag_mte::{Mte, Pointer};
use rustix::thread::{MembarrierCommand, membarrier};

/// The settings that the quick paths depend on, in one word.
#[derive(Clone, Copy)]
pub struct Mode(u32);

/// No quick path may be taken until [`Gate::enter`] has run: a thread may be made before the settings are.
const UNSET: u32 = 0;
/// The low four bits, all set, are the mask for a pointer's padding.
const EXACT: u32 = 15;
const TAGS: u32 = 1 << 4;
const TAGS_WITHOUT_TRACES: u32 = 1 << 5;
/// No memory has tags, not even a block that served as a stack, and there are no traces.
const NO_TAGS: u32 = 1 << 6;
const THREADS: u32 = 1 << 7;
const SET: u32 = 1 << 8;
const CLOSED: u32 = 1 << 9;

impl Mode {
    fn current() -> Self {
        let kind = match (settings().heap, settings().stack, settings().traces) {
            (Some(_), _, true) => TAGS,
            (Some(_), _, false) => TAGS | TAGS_WITHOUT_TRACES,
            (None, None, false) => NO_TAGS,
            (None, ..) => 0,
        };
        let exact = if settings().exact { EXACT } else { 0 };
        let threads = if Sharing::current() == Sharing::Threads { THREADS } else { 0 };
        Self(SET | kind | exact | threads)
    }

    /// Present if blocks are tagged.
    #[inline(always)]
    pub fn tags(self) -> Option<Mte> {
        // SAFETY: the bit is set only if the settings hold an `Mte`.
        (self.0 & TAGS != 0).then_some(unsafe { Mte::assumed() })
    }

    /// Present if blocks are tagged, and traces are off.
    #[inline(always)]
    pub fn tags_without_traces(self) -> Option<Mte> {
        // SAFETY: as above.
        (self.0 & TAGS_WITHOUT_TRACES != 0).then_some(unsafe { Mte::assumed() })
    }

    /// Whether there are neither tags nor traces.
    #[inline(always)]
    pub fn is_untagged(self) -> bool {
        self.0 & NO_TAGS != 0
    }

    #[inline(always)]
    pub fn sharing(self) -> Sharing {
        if self.0 & THREADS != 0 { Sharing::Threads } else { Sharing::OneThread }
    }

    /// The pointer that the program gets to a tagged block of `size` bytes.
    #[inline(always)]
    pub fn for_program(self, block: Pointer, size: usize) -> Pointer {
        block.adding_padding(size.wrapping_neg() & self.0 as usize)
    }
}

/// The way to one thread's queues.
#[derive(Default)]
pub struct Gate {
    /// While the owner is inside, the stack pointer with which it came. Otherwise 0.
    entered_at: AtomicUsize,
    mode: AtomicU32,
}

/// The owner is inside until this is dropped.
pub struct Entered<'a> {
    gate: &'a Gate,
    pub mode: Mode,
}

impl Drop for Entered<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.gate.entered_at.store(0, Release);
    }
}

#[inline(always)]
fn stack_pointer() -> usize {
    let sp: usize;
    // SAFETY: it reads a register.
    unsafe { asm!("mov {}, sp", out(reg) sp, options(nomem, nostack, preserves_flags)) };
    sp
}

impl Gate {
    /// Lets the owner in, unless it is inside already. It may use the queues only on a path that the mode allows.
    #[inline(always)]
    pub fn enter_quickly(&self) -> Option<Entered<'_>> {
        if self.entered_at.load(Relaxed) != 0 {
            return None;
        }
        self.entered_at.store(stack_pointer(), Relaxed);
        // For the CPU, `await_owners` orders the store before the load.
        compiler_fence(SeqCst);
        Some(Entered { gate: self, mode: Mode(self.mode.load(Relaxed)) })
    }

    /// Lets the owner in, unless it is inside already or the gate is closed.
    pub fn enter(&self) -> Option<Entered<'_>> {
        if self.was_abandoned() {
            self.entered_at.store(0, Relaxed);
        }
        let entered = self.enter_quickly()?;
        let is_open = match entered.mode.0 {
            UNSET => self.mode.compare_exchange(UNSET, Mode::current().0, Acquire, Relaxed).is_ok(),
            mode => mode != CLOSED,
        };
        is_open.then_some(entered)
    }

    /// Whether the owner left by a jump out of a signal handler. That leaves each queue whole.
    ///
    /// A handler that is still running would be on the alternate stack, or a signal frame further down this one.
    fn was_abandoned(&self) -> bool {
        const SMALLEST_SIGNAL_FRAME: usize = 4096;
        let (then, now) = (self.entered_at.load(Relaxed), stack_pointer());
        let is_on_own_stack = |sp| thread::current().stack.holds(Pointer::new(sp));
        then != 0
            && is_on_own_stack(then)
            && is_on_own_stack(now)
            && now + SMALLEST_SIGNAL_FRAME > then
            && !is_on_alternate_stack()
    }

    /// Keeps the owner out from the next [`await_owners`] on.
    pub fn close(&self) {
        self.mode.store(CLOSED, Relaxed);
    }

    /// Whether the owner is outside.
    pub fn is_idle(&self) -> bool {
        self.entered_at.load(Acquire) == 0
    }

    /// Undoes [`Self::close`], and has the owner work its mode out anew.
    pub fn open(&self) {
        self.mode.store(UNSET, Release);
    }
}

/// The alternate stack may be an array on the thread's own.
fn is_on_alternate_stack() -> bool {
    let mut stack = [0usize; 3];
    // SAFETY: the kernel writes a `stack_t`, whose second word starts with the flags.
    let _ = unsafe { sys::syscall(__NR_sigaltstack, [0, &raw mut stack as usize]) };
    stack[1] as u32 & SS_ONSTACK != 0
}

/// Waits until the owner of each closed gate either sees that it is closed, or is seen to be inside.
pub fn await_owners() -> rustix::io::Result<()> {
    membarrier(MembarrierCommand::RegisterPrivateExpedited)?;
    membarrier(MembarrierCommand::PrivateExpedited)
}
