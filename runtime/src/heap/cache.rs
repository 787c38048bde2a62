//! Each thread's part of the heap: a queue for each class, which trades slots with the slabs in batches.

use super::misuse::Findings;
use super::queue::{CAPACITY, Free, Queue};
use super::record::Sharing;
use super::slot::Slot;
use super::{class, random, slabs};
use crate::base::settings::settings;
use crate::base::thread::{Part, THREAD};
use core::cell::Cell;
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use memtag_mte::Mte;

const LONGEST_QUARANTINE: usize = 16;
const LARGEST_BATCH: usize = (CAPACITY - LONGEST_QUARANTINE) / 2;

/// The number of forks between the first process and this one.
static GENERATION: AtomicU32 = AtomicU32::new(0);

/// Each thread's [`Local`].
pub const LOCAL: Part<Local> = THREAD.followed_by();

/// Which quick paths a thread may take.
#[derive(Clone, Copy)]
pub enum Paths {
    None,
    Tagged(Mte),
    /// No memory has tags, not even a block that served as a stack.
    Untagged,
}

impl Paths {
    /// Those that the settings allow.
    pub fn allowed() -> Self {
        match (settings().traces, settings().heap, settings().stack) {
            (false, Some(mte), _) => Self::Tagged(mte),
            (false, None, None) => Self::Untagged,
            _ => Self::None,
        }
    }
}

/// One thread's part of the heap.
#[repr(C)]
pub struct Local {
    pub(super) queues: [Queue; class::COUNT],
    /// None until a queue is opened: a thread may be made before the settings are.
    pub(super) paths: Cell<Paths>,
    pub(super) sharing: Cell<Sharing>,
    /// The last process generation in which the thread existed.
    generation: Cell<u32>,
    random: Cell<usize>,
}

/// How many slots move between a queue and the slabs at once.
fn batch_of(class: usize) -> usize {
    class::slots_in(class, 8 << 10, 2, LARGEST_BATCH)
}

impl Local {
    /// For thread `number`. Unless that is the first, the caller is the thread that is about to start it.
    pub fn new(number: u32) -> Self {
        let sharing = if number == 0 { Sharing::OneThread } else { Sharing::Threads };
        if sharing == Sharing::Threads {
            LOCAL.current().sharing.set(sharing);
        }
        Self {
            queues: core::array::from_fn(|_| Queue::default()),
            paths: Cell::new(Paths::None),
            sharing: Cell::new(sharing),
            generation: Cell::new(GENERATION.load(Relaxed)),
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
    pub(super) fn give(&self, slot: Slot, findings: &mut Findings) {
        let class = slot.span.class;
        if self.queues[class].has_room() || self.make_room(class, findings) {
            // SAFETY: it has room.
            unsafe { self.queues[class].push(Free { address: slot.address(), record: slot.record }) };
        } else {
            slabs::give(class, core::iter::once(slot.address()), findings);
        }
    }

    /// Sends every slot back to its slab.
    pub(super) fn empty(&self, findings: &mut Findings) {
        for class in (0..class::COUNT).filter(|&class| !self.queues[class].is_empty()) {
            self.give_back(class, CAPACITY, findings);
        }
    }

    /// Notes that this is the thread that called `fork`, now in the child.
    pub(super) fn survive_fork(&self) {
        self.generation.set(GENERATION.fetch_add(1, Relaxed) + 1);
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
    fn make_room(&self, class: usize, findings: &mut Findings) -> bool {
        let Some(queue) = self.open(class) else { return false };
        while !queue.has_room() {
            self.give_back(class, batch_of(class), findings);
        }
        true
    }

    /// Sends up to `most` of the oldest slots back to their slabs.
    #[inline(never)]
    fn give_back(&self, class: usize, most: usize, findings: &mut Findings) {
        let queue = &self.queues[class];
        // SAFETY: it is not empty.
        slabs::give(
            class,
            (0..most).map_while(|_| (!queue.is_empty()).then(|| unsafe { queue.pop() }.address)),
            findings,
        );
    }

    /// Gives back all that it holds, once its thread is gone.
    pub fn retire(&mut self, findings: &mut Findings) {
        // A thread that was lost in a fork may have been half way through a change, so its slots are lost with it.
        if self.generation.get() == GENERATION.load(Relaxed) {
            self.empty(findings);
            self.queues.iter_mut().for_each(Queue::close);
        }
    }
}
