//! The slabs of each size class. Threads take slots from them, and bring them back, in batches.

use super::lock::Lock;
use super::misuse::{Findings, Misuse};
use super::queue::Free;
use super::slot::Slot;
use super::span::{Shape, Span, UNIT};
use super::{class, protect, space};
use crate::base::settings::{page_size, settings};
use core::mem::MaybeUninit;
use memtag_mte::{Address, GRANULE};
use rustix::mm::{Advice, madvise};

/// A class is not swept until slots have come back to this much of its slabs.
const SWEEP_THRESHOLD: usize = 1 << 20;

pub static CLASSES: [Lock<Slabs>; class::COUNT] = [const { Lock::new(Slabs::EMPTY) }; class::COUNT];

/// The slabs of one class.
#[derive(Default)]
pub struct Slabs {
    /// The list of those that have a free slot.
    open: Option<&'static Span>,
    /// The slots that threads hold, live or cached.
    pub taken: usize,
    /// How far `taken` lies below its peak since the last sweep.
    idle: usize,
    /// The length of the dirty slabs.
    dirty_bytes: usize,
}

/// Fills `batch` with free slots of `class`, as far as memory allows, and returns their number.
pub fn take(class: usize, batch: &mut [MaybeUninit<Free>]) -> usize {
    let mut slabs = CLASSES[class].lock();
    let mut count = 0;
    while count < batch.len() {
        let Some(slab) = slabs.open else {
            let Some(slab) = space::map(shape_of(class), class::alignment(class)) else { break };
            slabs.list(slab);
            continue;
        };
        let word = slab.search_from.get();
        let Some(bits) = slab.taken.get(word) else {
            slabs.open = slab.next.get();
            slab.listed.set(false);
            if slab.dirty.replace(false) {
                slabs.dirty_bytes = slabs.dirty_bytes.saturating_sub(slab.mapping.length);
            }
            continue;
        };
        let (mut free, first, slot_size, records) = (!bits.get(), slab.first, slab.slot_size, slab.records);
        while let Some(entry) = batch.get_mut(count) {
            let index = word * 64 + free.trailing_zeros() as usize;
            let Some(record) = records.get(index).filter(|_| free != 0) else {
                slab.search_from.set(word + 1);
                break;
            };
            entry.write(Free { address: first + index * slot_size, record });
            free &= free - 1;
            count += 1;
        }
        bits.set(!free);
    }
    slabs.taken += count;
    slabs.idle = slabs.idle.saturating_sub(count);
    count
}

/// Takes back free slots of `class`.
pub fn give(class: usize, addresses: impl Iterator<Item = Address>, findings: &mut Findings) {
    let mut slabs = CLASSES[class].lock();
    for address in addresses {
        match Slot::at(address).filter(|slot| slot.span.class == class && is_taken(slot.span, slot.index)) {
            Some(slot) => slabs.put(slot),
            None => findings.note(Misuse::CorruptMetadata { address }),
        }
    }
    // A program that keeps a third of its peak, as one with a garbage collector does, will soon want the rest again.
    if slabs.dirty_bytes > SWEEP_THRESHOLD && slabs.idle > 2 * slabs.taken {
        slabs.sweep(findings);
    }
}

/// Gives every free page back to the kernel, and says whether there may have been any.
pub fn sweep_all(findings: &mut Findings) -> bool {
    CLASSES.iter().fold(false, |any, slabs| slabs.lock().sweep(findings) | any)
}

fn shape_of(class: usize) -> Shape {
    let (lead, slot_size) = (class::alignment(class), class::slot_size(class));
    let overhead = lead + GRANULE + page_size();
    let room = (overhead + 4 * slot_size).next_multiple_of(UNIT) - overhead;
    Shape { class, lead, slot_size, slots: room / slot_size }
}

fn is_taken(slab: &Span, index: usize) -> bool {
    slab.taken[index / 64].get() >> (index % 64) & 1 != 0
}

impl Slabs {
    const EMPTY: Self = Self { open: None, taken: 0, idle: 0, dirty_bytes: 0 };

    fn list(&mut self, slab: &'static Span) {
        slab.next.set(self.open.replace(slab));
        slab.listed.set(true);
    }

    fn put(&mut self, Slot { span: slab, index, .. }: Slot) {
        slab.taken[index / 64].update(|bits| bits & !(1 << (index % 64)));
        slab.search_from.update(|word| word.min(index / 64));
        if !slab.dirty.replace(true) {
            self.dirty_bytes += slab.mapping.length;
        }
        if !slab.listed.get() {
            self.list(slab);
        }
        self.taken = self.taken.saturating_sub(1);
        self.idle += 1;
    }

    /// Unmaps the empty slabs, and discards the free pages of the others. Says whether any was dirty.
    fn sweep(&mut self, findings: &mut Findings) -> bool {
        let mut rest = self.open.take();
        while let Some(slab) = rest {
            rest = slab.next.get();
            let dirty = slab.dirty.replace(false);
            if dirty && slab.taken.iter().all(|bits| bits.get() == 0) {
                forget_poison(slab, 0..slab.records.len(), findings);
                // SAFETY: no slot is taken, and it has just left the list.
                unsafe { space::unmap(slab, 0) };
                continue;
            }
            if dirty {
                discard_free_pages(slab, findings);
            }
            self.list(slab);
        }
        self.idle = 0;
        core::mem::take(&mut self.dirty_bytes) != 0
    }
}

/// The first slot from `index` on that is `taken`, or not, or else the number of slots.
fn next_slot(slab: &Span, mut index: usize, taken: bool) -> usize {
    while let Some(bits) = slab.taken.get(index / 64) {
        let matches = (if taken { bits.get() } else { !bits.get() }) >> (index % 64);
        if matches != 0 {
            index += matches.trailing_zeros() as usize;
            break;
        }
        index = (index | 63) + 1;
    }
    index.min(slab.records.len())
}

fn discard_free_pages(slab: &'static Span, findings: &mut Findings) {
    let mut end = 0;
    while end < slab.records.len() {
        let start = next_slot(slab, end, false);
        end = next_slot(slab, start, true);
        let low = (slab.first + start * slab.slot_size).align_up(page_size());
        let high = (slab.first + end * slab.slot_size - protect::front_canary_size()).align_down(page_size());
        if low < high {
            forget_poison(slab, start..end, findings);
            // SAFETY: the pages hold only free slots, whose tag is 0 before and after.
            let _ = unsafe { madvise(low.as_ptr(), high - low, Advice::LinuxDontNeed) };
        }
    }
}

/// Checks the poison of free slots for the last time.
fn forget_poison(slab: &'static Span, slots: core::ops::Range<usize>, findings: &mut Findings) {
    if settings().heap.is_none() {
        for slot in slots.filter_map(|index| Slot::of(slab, index)) {
            findings.note(protect::take_poison(slot));
        }
    }
}
