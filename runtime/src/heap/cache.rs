//! Each thread's free slots: for each class, one queue that is both its cache and its quarantine.
//!
//! A freed slot joins the back, and slots leave from the front only while the queue is longer than the quarantine.
//! Slots from the slabs join the front, shuffled.

use super::pool::{self, Kind};
use super::record::Record;
use super::span::Slot;
use super::{class, fork, random, slabs};
use core::cell::Cell;
use core::mem::MaybeUninit;
use memtag_mte::{Address, Mte};

const LONGEST_QUARANTINE: usize = 16;
const LARGEST_BATCH: usize = 24;
const CAPACITY: usize = LONGEST_QUARANTINE + 2 * LARGEST_BATCH;

/// A free slot, with all that `malloc` needs at hand.
#[derive(Clone, Copy)]
pub struct Free {
    pub address: Address,
    pub record: &'static Record,
}

impl From<Slot> for Free {
    #[inline(always)]
    fn from(slot: Slot) -> Self {
        Self { address: slot.address(), record: slot.record }
    }
}

type Ring = [Cell<MaybeUninit<Free>>; CAPACITY];

/// The free slots of one class. Until it has a ring, it is both empty and full.
#[derive(Default)]
#[repr(align(32))]
pub struct Queue {
    front: Cell<u32>,
    length: Cell<u32>,
    quarantine: Cell<u32>,
    limit: Cell<u32>,
    ring: Cell<Option<&'static Ring>>,
}

impl Queue {
    /// The oldest slot, if it has served its quarantine.
    #[inline(always)]
    pub fn pop(&self) -> Option<Free> {
        // SAFETY: it is not empty.
        (self.length.get() > self.quarantine.get()).then(|| unsafe { self.pop_any() })
    }

    /// Whether [`Self::push`] may be called.
    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.length.get() < self.limit.get()
    }

    /// Adds a slot that was just freed.
    ///
    /// # Safety
    /// The queue has room.
    #[inline(always)]
    pub unsafe fn push(&self, slot: Free) {
        let length = self.length.get();
        // SAFETY: a queue with room has a ring.
        unsafe { self.entry(self.front.get().wrapping_add(length)) }.set(MaybeUninit::new(slot));
        self.length.set(length + 1);
    }

    /// # Safety
    /// The queue is not empty.
    #[inline(always)]
    unsafe fn pop_any(&self) -> Free {
        let (front, length) = (self.front.get(), self.length.get());
        // SAFETY: so it has a ring, and the entry at its front was written.
        let slot = unsafe { self.entry(front).get().assume_init() };
        self.front.set(front.wrapping_add(1));
        self.length.set(length - 1);
        slot
    }

    /// # Safety
    /// The queue has a ring.
    #[inline(always)]
    unsafe fn entry(&self, position: u32) -> &Cell<MaybeUninit<Free>> {
        // SAFETY: passed on from the caller.
        unsafe { &self.ring.get().unwrap_unchecked()[position as usize % CAPACITY] }
    }

    /// Sends the oldest `count` slots back to their slabs.
    fn give_back(&self, class: usize, count: usize) {
        let count = count.min(self.length.get() as usize);
        if count != 0 {
            // SAFETY: there are that many.
            slabs::give(class, &mut (0..count).map(|_| unsafe { self.pop_any() }.address));
        }
    }
}

/// One thread's part of the heap. It is dropped, by another thread, once its own is gone.
#[repr(C)]
pub(crate) struct Local {
    /// Present once the quick paths may be used: blocks are tagged, and no traces are wanted.
    pub(super) quick: Cell<Option<Mte>>,
    /// The last process generation in which the thread existed.
    generation: Cell<u32>,
    random: Cell<usize>,
    pub(super) queues: [Queue; class::COUNT],
}

/// How many slots move between a queue and the slabs at once.
fn batch_of(class: usize) -> usize {
    class::slots_in(class, 8 << 10, 2, LARGEST_BATCH)
}

impl Local {
    pub fn new() -> Self {
        Self {
            quick: Cell::new(None),
            generation: Cell::new(fork::generation()),
            random: Cell::new(0),
            queues: core::array::from_fn(|_| Queue::default()),
        }
    }

    /// A free slot of `class`, unless memory has run out.
    pub(super) fn take(&self, class: usize) -> Option<Free> {
        let queue = self.prepared(class)?;
        while queue.length.get() <= queue.quarantine.get() && self.refill(queue, class) {}
        // SAFETY: it is not empty. The quarantine is cut short only when there is no other memory.
        (queue.length.get() != 0).then(|| unsafe { queue.pop_any() })
    }

    /// Keeps a slot that was just freed.
    pub(super) fn give(&self, slot: Slot) {
        let class = slot.span.class;
        let Some(queue) = self.prepared(class) else {
            return slabs::give(class, &mut core::iter::once(slot.address()));
        };
        while !queue.has_room() {
            queue.give_back(class, batch_of(class));
        }
        // SAFETY: it has room now.
        unsafe { queue.push(slot.into()) };
    }

    /// Sends every slot back to its slab.
    pub(super) fn empty(&self) {
        self.queues.iter().enumerate().for_each(|(class, queue)| queue.give_back(class, CAPACITY));
    }

    /// Notes that this is the thread that called `fork`, now in the child.
    pub(super) fn survive_fork(&self) {
        self.generation.set(fork::generation());
        self.random.set(0);
    }

    /// The queue of `class`, with a ring.
    fn prepared(&self, class: usize) -> Option<&Queue> {
        let queue = &self.queues[class];
        if queue.ring.get().is_none() {
            // SAFETY: any bytes are a ring, and the piece is ours until `drop`.
            queue.ring.set(Some(unsafe { &*pool::take(Kind::Queue, size_of::<Ring>())?.as_ptr() }));
            let quarantine = class::slots_in(class, 8 << 10, 1, LONGEST_QUARANTINE);
            queue.quarantine.set(quarantine as u32);
            queue.limit.set((quarantine + class::slots_in(class, 32 << 10, 2, 2 * LARGEST_BATCH)) as u32);
            self.quick.set(crate::settings().heap.filter(|_| !crate::settings().traces));
        }
        Some(queue)
    }

    /// Puts a batch at the front of a prepared queue that has only its quarantine left. Says whether there was any.
    fn refill(&self, queue: &Queue, class: usize) -> bool {
        let mut batch = [MaybeUninit::uninit(); LARGEST_BATCH];
        let mut count = 0;
        slabs::take(class, batch_of(class), |slot| {
            batch[count].write(slot.into());
            count += 1;
        });
        let mut state = self.random.get();
        random::shuffle(&mut batch[..count], &mut state);
        self.random.set(state);
        let front = queue.front.get().wrapping_sub(count as u32);
        for (offset, &slot) in batch[..count].iter().enumerate() {
            // SAFETY: it is prepared.
            unsafe { queue.entry(front.wrapping_add(offset as u32)) }.set(slot);
        }
        queue.front.set(front);
        queue.length.update(|length| length + count as u32);
        count != 0
    }
}

impl Drop for Local {
    fn drop(&mut self) {
        // A thread that was lost in a fork may have been half way through a change, so its slots are lost with it.
        if self.generation.get() == fork::generation() {
            self.empty();
            for ring in self.queues.iter().filter_map(|queue| queue.ring.get()) {
                // SAFETY: `prepared` took it.
                unsafe { pool::give(Kind::Queue, Address::of(ring), size_of::<Ring>()) };
            }
        }
    }
}
