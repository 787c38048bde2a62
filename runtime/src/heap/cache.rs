//! Each thread's part of the heap: a queue for each class, which trades slots with the slabs in batches.

use super::queue::{CAPACITY, Free, Queue};
use super::quick::Paths;
use super::record::Rivals;
use super::span::Slot;
use super::{class, fork, random, slabs};
use core::cell::Cell;
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const LONGEST_QUARANTINE: usize = 16;
const LARGEST_BATCH: usize = (CAPACITY - LONGEST_QUARANTINE) / 2;

/// One thread's part of the heap. It is dropped, by another thread, once its own is gone.
#[repr(C)]
pub(crate) struct Local {
    pub(super) queues: [Queue; class::COUNT],
    /// None until a queue is opened: a thread may be made before the settings are.
    pub(super) paths: Cell<Paths>,
    pub(super) rivals: Cell<Rivals>,
    /// The last process generation in which the thread existed.
    generation: Cell<u32>,
    random: Cell<usize>,
}

/// How many slots move between a queue and the slabs at once.
fn batch_of(class: usize) -> usize {
    class::slots_in(class, 8 << 10, 2, LARGEST_BATCH)
}

impl Local {
    /// Called, for every thread but the first, by the thread that is about to start it.
    pub fn new() -> Self {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        let rivals = if THREADS.fetch_add(1, Relaxed) == 0 { Rivals::None } else { Rivals::Possible };
        if rivals == Rivals::Possible {
            crate::thread::current().heap.rivals.set(rivals);
        }
        Self {
            queues: core::array::from_fn(|_| Queue::default()),
            paths: Cell::new(Paths::None),
            rivals: Cell::new(rivals),
            generation: Cell::new(fork::generation()),
            random: Cell::new(0),
        }
    }

    /// A free slot of `class`, unless memory has run out.
    #[inline]
    pub(super) fn take(&self, class: usize) -> Option<Free> {
        let queue = &self.queues[class];
        // The quarantine is cut short only when there is no other memory.
        while !queue.is_ready() && self.refill(class) {}
        // SAFETY: it is not empty.
        (!queue.is_empty()).then(|| unsafe { queue.pop() })
    }

    /// Keeps a slot that was just freed.
    #[inline]
    pub(super) fn give(&self, slot: Slot) {
        let class = slot.span.class;
        if self.queues[class].has_room() || self.make_room(class) {
            // SAFETY: it has room.
            unsafe { self.queues[class].push(Free { address: slot.address(), record: slot.record }) };
        } else {
            slabs::give(class, core::iter::once(slot.address()));
        }
    }

    /// Sends every slot back to its slab.
    pub(super) fn empty(&self) {
        (0..class::COUNT)
            .filter(|&class| !self.queues[class].is_empty())
            .for_each(|class| self.give_back(class, CAPACITY));
    }

    /// Notes that this is the thread that called `fork`, now in the child.
    pub(super) fn survive_fork(&self) {
        self.generation.set(fork::generation());
        self.random.set(0);
    }

    /// Opens the queue of `class` if need be, unless memory has run out.
    fn open(&self, class: usize) -> Option<&Queue> {
        let queue = &self.queues[class];
        if !queue.is_open() {
            let quarantine = class::slots_in(class, 8 << 10, 1, LONGEST_QUARANTINE);
            queue.open(quarantine, class::slots_in(class, 32 << 10, 2, 2 * LARGEST_BATCH))?;
            self.paths.set(Paths::allowed());
        }
        Some(queue)
    }

    /// Puts a shuffled batch at the front of a queue that has no slot ready. Says whether there was any.
    #[inline(never)]
    pub(super) fn refill(&self, class: usize) -> bool {
        let Some(queue) = self.open(class) else { return false };
        let mut batch = [MaybeUninit::uninit(); LARGEST_BATCH];
        let mut count = slabs::take(class, &mut batch[..batch_of(class)]);
        let (mut state, any) = (self.random.get(), count != 0);
        if state == 0 {
            state = random::word();
        }
        while count > 0 {
            let chosen = random::below(count, &mut state);
            count -= 1;
            // SAFETY: `take` wrote the first `count`, and a batch is no larger than the most that may be ready.
            unsafe {
                let last = *batch.get_unchecked(count);
                queue.push_front(core::mem::replace(batch.get_unchecked_mut(chosen), last).assume_init());
            }
        }
        self.random.set(state);
        any
    }

    #[inline(never)]
    fn make_room(&self, class: usize) -> bool {
        let Some(queue) = self.open(class) else { return false };
        while !queue.has_room() {
            self.give_back(class, batch_of(class));
        }
        true
    }

    /// Sends up to `most` of the oldest slots back to their slabs.
    #[inline(never)]
    fn give_back(&self, class: usize, most: usize) {
        let queue = &self.queues[class];
        // SAFETY: it is not empty.
        slabs::give(class, (0..most).map_while(|_| (!queue.is_empty()).then(|| unsafe { queue.pop() }.address)));
    }
}

impl Drop for Local {
    fn drop(&mut self) {
        // A thread that was lost in a fork may have been half way through a change, so its slots are lost with it.
        if self.generation.get() == fork::generation() {
            self.empty();
            self.queues.iter_mut().for_each(Queue::close);
        }
    }
}
