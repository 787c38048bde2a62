//! Each thread's part of the heap: a queue for each class, which trades slots with the slabs in batches.

use super::gate::{self, Gate};
use super::lock::Lock;
use super::misuse::Findings;
use super::queue::{CAPACITY, Free, Queue};
use super::record::Sharing;
use super::slot::Slot;
use super::{class, random, slabs};
use crate::base::thread::{Part, THREAD};
use core::cell::Cell;
use core::mem::MaybeUninit;
use core::ptr;
use core::sync::atomic::{Ordering::Release, fence};

const LONGEST_QUARANTINE: usize = 16;
const LARGEST_BATCH: usize = (CAPACITY - LONGEST_QUARANTINE) / 2;

/// Each thread's [`Local`].
pub const LOCAL: Part<Local> = THREAD.followed_by();

/// The first of a list of all that have opened a queue. Each change to it is one store, so a `fork` finds it whole.
pub static CACHES: Lock<Option<&'static Local>> = Lock::new(None);

/// One thread's part of the heap.
#[repr(C)]
pub struct Local {
    pub(super) gate: Gate,
    pub(super) queues: [Queue; class::COUNT],
    random: Cell<usize>,
    is_listed: Cell<bool>,
    next: Cell<Option<&'static Self>>,
}

// SAFETY: the list's cells are used under its lock, and the others by whoever the gate admits.
unsafe impl Sync for Local {}

/// How many slots move between a queue and the slabs at once.
fn batch_of(class: usize) -> usize {
    class::slots_in(class, 4 << 10, 1, LARGEST_BATCH)
}

fn list(first: Option<&'static Local>) -> impl Iterator<Item = &'static Local> {
    core::iter::successors(first, |local| local.next.get())
}

/// Sends the slots of every thread back to their slabs, but for a thread that is in the heap just now.
pub fn empty_all(findings: &mut Findings) {
    let own = LOCAL.current();
    if let Some(_entered) = own.gate.enter() {
        own.empty(findings);
    }
    let first = CACHES.lock();
    let others = || list(*first).filter(|&local| !ptr::eq(local, own));
    others().for_each(|local| local.gate.close());
    let may_empty = others().next().is_some() && gate::await_owners().is_ok();
    for local in others() {
        if may_empty && local.gate.is_idle() {
            local.empty(findings);
        }
        local.gate.open();
    }
}

impl Local {
    /// For thread `number`. Unless that is the first, the caller is the thread that is about to start it.
    pub fn new(number: u32) -> Self {
        if number != 0 && Sharing::current() == Sharing::OneThread {
            Sharing::begin_threads();
            LOCAL.current().gate.open();
        }
        Self {
            gate: Gate::default(),
            queues: core::array::from_fn(|_| Queue::default()),
            random: Cell::new(0),
            is_listed: Cell::new(false),
            next: Cell::new(None),
        }
    }

    /// A free slot of `class`, unless memory has run out.
    pub(super) fn take(&'static self, class: usize) -> Option<Free> {
        let Some(_entered) = self.gate.enter() else {
            let mut one = [MaybeUninit::uninit()];
            // SAFETY: `take` wrote as many as it says.
            return (slabs::take(class, &mut one) == 1).then(|| unsafe { one[0].assume_init() });
        };
        let queue = &self.queues[class];
        // The quarantine is cut short only when there is no other memory.
        while !queue.is_ready() && self.refill(class) {}
        // SAFETY: it is not empty.
        (!queue.is_empty()).then(|| unsafe { queue.pop() })
    }

    /// Keeps a slot that was just freed.
    pub(super) fn give(&'static self, slot: Slot, findings: &mut Findings) {
        let class = slot.span.class;
        if let Some(_entered) = self.gate.enter()
            && let Some(queue) = self.open(class)
        {
            while !queue.has_room() {
                self.give_back(class, batch_of(class), findings);
            }
            // SAFETY: it has room.
            unsafe { queue.push(Free { address: slot.address(), record: slot.record }) };
        } else {
            slabs::give(class, core::iter::once(slot.address()), findings);
        }
    }

    /// Sends every slot back to its slab.
    fn empty(&self, findings: &mut Findings) {
        for class in (0..class::COUNT).filter(|&class| !self.queues[class].is_empty()) {
            self.give_back(class, CAPACITY, findings);
        }
    }

    /// Notes that this is the thread that called `fork`, now in the child. A lost thread may have closed its gate.
    pub(super) fn survive_fork(&self) {
        self.gate.open();
        self.random.set(0);
    }

    /// Opens the queue of `class` if need be, unless memory has run out.
    fn open(&'static self, class: usize) -> Option<&'static Queue> {
        let queue = &self.queues[class];
        if !queue.is_open() {
            self.join_list();
            let quarantine = class::slots_in(class, 8 << 10, 1, LONGEST_QUARANTINE);
            queue.open(quarantine, class::slots_in(class, 32 << 10, 2, 2 * LARGEST_BATCH))?;
        }
        Some(queue)
    }

    fn join_list(&'static self) {
        if !self.is_listed.get() {
            let mut first = CACHES.lock();
            self.is_listed.set(true);
            self.next.set(*first);
            fence(Release);
            *first = Some(self);
        }
    }

    fn leave_list(&self) {
        let is_self = |link: Option<&Self>| link.is_some_and(|local| ptr::eq(local, self));
        let mut first = CACHES.lock();
        if is_self(*first) {
            *first = self.next.get();
        } else if let Some(before) = list(*first).find(|local| is_self(local.next.get())) {
            before.next.set(self.next.get());
        }
    }

    /// Puts a shuffled batch at the front of a queue that has no slot ready. Says whether there was any.
    #[inline(never)]
    fn refill(&'static self, class: usize) -> bool {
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

    /// Sends up to `most` of the oldest slots back to their slabs.
    #[inline(never)]
    fn give_back(&self, class: usize, most: usize, findings: &mut Findings) {
        let queue = &self.queues[class];
        // SAFETY: it is not empty.
        let oldest = (0..most).map_while(|_| (!queue.is_empty()).then(|| unsafe { queue.pop() }.address));
        slabs::give(class, oldest, findings);
    }

    /// Gives back all that it holds, once its thread is gone.
    pub fn retire(&mut self, findings: &mut Findings) {
        if self.is_listed.get() {
            self.leave_list();
            self.empty(findings);
            self.queues.iter_mut().for_each(Queue::close);
        }
    }
}
