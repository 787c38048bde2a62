//! One thread's free slots of one class: both its cache and its quarantine.
//!
//! A freed slot joins the back, and slots leave from the front only while the queue is longer than the quarantine.
//! Each change takes effect in one instruction, so a signal handler that jumps away leaves the queue whole.

use super::pool::{self, Kind};
use super::record::Record;
use core::arch::asm;
use core::cell::Cell;
use memtag_mte::Address;

/// The most slots that a queue holds.
pub const CAPACITY: usize = 64;
/// The size of the ring that holds them, and its alignment, which makes wrapping round cheap.
pub const RING: usize = CAPACITY * size_of::<Free>();

/// A free slot, with all that `malloc` needs at hand.
#[derive(Clone, Copy)]
pub struct Free {
    pub address: Address,
    pub record: &'static Record,
}

/// A queue of [`Free`] slots. Until it is opened, it is both empty and full.
#[derive(Default)]
#[repr(C)]
pub struct Queue {
    front: Cell<Address>,
    /// The length less the quarantine.
    ready: Cell<isize>,
    back: Cell<Address>,
    most_ready: Cell<i32>,
    quarantine: Cell<i32>,
}

/// The entry `steps` further round the ring.
#[inline(always)]
fn turn(entry: Address, steps: isize) -> Address {
    entry.align_down(RING) + (entry.get().wrapping_add_signed(steps * size_of::<Free>() as isize) % RING)
}

impl Queue {
    /// Whether it has a ring. [`Self::open`] sets this field last.
    #[inline(always)]
    pub fn is_open(&self) -> bool {
        self.most_ready.get() != 0
    }

    /// Gives it a ring, unless memory has run out. The two counts add up to at most [`CAPACITY`].
    pub fn open(&self, quarantine: usize, most_ready: usize) -> Option<()> {
        let ring = pool::take(Kind::Queue, RING)?;
        self.back.set(ring);
        self.quarantine.set(quarantine as i32);
        self.set_front(ring, -(quarantine as isize));
        self.most_ready.set(most_ready as i32);
        Some(())
    }

    /// Gives the ring back, with whatever is in it.
    pub fn close(&mut self) {
        if self.is_open() {
            // SAFETY: `open` took it, and nothing points to it any more.
            unsafe { pool::give(Kind::Queue, core::mem::take(self).front.get().align_down(RING), RING) };
        }
    }

    pub fn is_empty(&self) -> bool {
        !self.is_open() || self.ready.get() + self.quarantine.get() as isize == 0
    }

    /// Whether the oldest slot has served its quarantine.
    #[inline(always)]
    pub fn is_ready(&self) -> bool {
        self.ready.get() > 0
    }

    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.ready.get() < self.most_ready.get() as isize
    }

    /// The oldest slot.
    ///
    /// # Safety
    /// The queue is not empty.
    #[inline(always)]
    pub unsafe fn oldest(&self) -> Free {
        // SAFETY: so the entry at the front was written.
        unsafe { self.front.get().as_ptr::<Free>().read() }
    }

    /// Takes the oldest slot.
    ///
    /// # Safety
    /// The queue is not empty.
    #[inline(always)]
    pub unsafe fn pop(&self) -> Free {
        // SAFETY: passed on from the caller.
        let (slot, front, ready) = (unsafe { self.oldest() }, self.front.get(), self.ready.get());
        self.set_front(turn(front, 1), ready - 1);
        slot
    }

    /// Adds a slot that must serve the quarantine.
    ///
    /// # Safety
    /// The queue has room.
    #[inline(always)]
    pub unsafe fn push(&self, slot: Free) {
        let (ready, back) = (self.ready.get(), self.back.get());
        // SAFETY: a queue with room has a ring, and `back` follows `ready`.
        unsafe {
            back.as_ptr::<Free>().write(slot);
            asm!("stp {}, {}, [{}, #8]", in(reg) ready + 1, in(reg) turn(back, 1).get(), in(reg) self,
                 options(nostack, preserves_flags));
        }
    }

    /// Adds a slot that has served it.
    ///
    /// # Safety
    /// The queue has room.
    #[inline(always)]
    pub unsafe fn push_front(&self, slot: Free) {
        let (front, ready) = (turn(self.front.get(), -1), self.ready.get());
        // SAFETY: a queue with room has a ring.
        unsafe { front.as_ptr::<Free>().write(slot) };
        self.set_front(front, ready + 1);
    }

    #[inline(always)]
    fn set_front(&self, front: Address, ready: isize) {
        // SAFETY: they are the first two fields.
        unsafe {
            asm!("stp {}, {}, [{}]", in(reg) front.get(), in(reg) ready, in(reg) self, options(nostack, preserves_flags))
        };
    }
}
