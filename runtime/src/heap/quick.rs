//! The common cases: a small block, no traces, and a queue that can serve at once.
//!
//! These do what `block.rs` and `resize.rs` do, with every check, and in any other case change nothing.

use super::cache::{LOCAL, Local, Paths};
use super::misuse::{Block, Misuse};
use super::protect::{self, LastGranule, rounded};
use super::queue::{Free, Queue};
use super::record::{Owners, Record};
use super::slot::Slot;
use super::{bytes, class};
use crate::base::settings::ignoring_tags;
use memtag_mte::Pointer;

/// Up to this size, `realloc` is quicker if it always moves the block.
const LARGEST_ALWAYS_MOVED: usize = 512;

/// The queue for slots of `size` bytes, with the slot that it would give and its owners, if one is ready.
#[inline(always)]
fn ready(local: &Local, size: usize) -> Option<(&Queue, Free, Owners)> {
    // SAFETY: `of_small` gives a class.
    let queue = unsafe { local.queues.get_unchecked(class::of_small(size)?) };
    // SAFETY: a ready queue is not empty.
    let slot = queue.is_ready().then(|| unsafe { queue.oldest() })?;
    let owners = slot.record.get();
    (!owners.is_live()).then_some((queue, slot, owners))
}

/// The queue, record and owners of a live block that is neither empty nor large.
#[inline(always)]
fn live(local: &Local, pointer: Pointer) -> Option<(&Queue, &'static Record, Owners)> {
    let Slot { span, record, .. } = Slot::at(pointer.address())?;
    let owners = record.get();
    if !owners.is_live_as(pointer) || owners.size().wrapping_sub(1) >= span.slot_size {
        return None;
    }
    // SAFETY: the record of a large block has no size, so this span is a slab, and has a class.
    Some((unsafe { local.queues.get_unchecked(span.class) }, record, owners))
}

/// A new tagged block, cleared if `ZERO`.
#[inline(always)]
pub fn allocate<const ZERO: bool>(size: usize) -> Option<Pointer> {
    let local = LOCAL.current();
    let Paths::Tagged(mte) = local.paths.get() else { return None };
    let (queue, slot, owners) = ready(local, size)?;
    // SAFETY: the queue is not empty. Its slot holds `size` bytes in whole granules, of which there is at least one.
    unsafe {
        queue.pop();
        let block = slot.record.claim(mte, local.sharing.get(), owners, slot.address, size);
        if ZERO {
            mte.store_tags_and_zero(block, rounded(size));
            LastGranule::of(block, size).write_canary();
        } else {
            mte.store_tags(block, rounded(size));
            LastGranule::of(block, size).fill_with_canary();
        }
        Some(protect::for_program(block, size))
    }
}

/// Fills the queue that [`allocate`] found empty. Says whether that was the reason, and is mended.
#[inline(always)]
pub fn refill(size: usize) -> bool {
    let local = LOCAL.current();
    let (Paths::Tagged(_), Some(class)) = (local.paths.get(), class::of_small(size)) else { return false };
    !local.queues[class].is_ready() && local.refill(class)
}

/// A new block in a process without tags, cleared if `zero`.
#[inline(always)]
pub fn allocate_untagged(size: usize, zero: bool) -> Option<Pointer> {
    let local = LOCAL.current();
    let Paths::Untagged = local.paths.get() else { return None };
    let (queue, slot, owners) = ready(local, size.saturating_add(protect::OUTER_CANARIES))?;
    let block = Pointer::from(slot.address);
    // SAFETY: a slot in a queue is mapped, holds the block and its canaries, and has a granule before it.
    unsafe {
        if protect::changed_poison(block, owners, owners.size()).is_some() {
            return None;
        }
        slot.record.set(owners.followed_by(block, size));
        queue.pop();
        if zero {
            bytes::fill(block, rounded(size), 0);
        }
        LastGranule::of(block, size).write_canary();
        protect::write_outer_canaries(block, size);
    }
    Some(block)
}

/// What [`free`] did.
pub enum Freed {
    /// Nothing: it is not the common case.
    No,
    Yes,
    /// It freed a block of this size, whose canary [`overflow_of`] will explain.
    Overflowed(usize),
}

/// Frees a tagged block.
///
/// # Safety
/// If it is a live block, the program is done with it.
#[inline(always)]
pub unsafe fn free(pointer: Pointer) -> Freed {
    let (local, address) = (LOCAL.current(), pointer.address());
    let Paths::Tagged(mte) = local.paths.get() else { return Freed::No };
    let Some((queue, record, owners)) = live(local, pointer) else { return Freed::No };
    if !(queue.has_room() && record.free(local.sharing.get(), owners)) {
        return Freed::No;
    }
    // SAFETY: the queue has room, and now that its record is marked the block is ours. It fits its slot, and is not empty.
    unsafe {
        queue.push(Free { address, record });
        mte.store_tags(address.into(), rounded(owners.size()));
        let is_whole = LastGranule::of(address.into(), owners.size()).damage() == 0;
        if is_whole { Freed::Yes } else { Freed::Overflowed(owners.size()) }
    }
}

/// The misuse behind [`Freed::Overflowed`].
///
/// # Safety
/// The thread has not used the heap since.
pub unsafe fn overflow_of(pointer: Pointer, size: usize) -> Option<Misuse> {
    let start = pointer.without_padding();
    // SAFETY: the block waits in the thread's queue, so it is mapped.
    unsafe { protect::check_canaries(&Block { start, size, live: true, allocated_by: 0, freed_by: 0 }) }
}

/// Frees a block in a process without tags, and says whether it did.
///
/// # Safety
/// As for [`free`].
#[inline(always)]
pub unsafe fn free_untagged(pointer: Pointer) -> bool {
    let local = LOCAL.current();
    let Paths::Untagged = local.paths.get() else { return false };
    let Some((queue, record, owners)) = live(local, pointer) else { return false };
    // SAFETY: as in `free`.
    unsafe {
        let is_whole = LastGranule::of(pointer, owners.size()).damage() == 0
            && protect::changed_outer_canary(pointer, owners.size()).is_none();
        if !(is_whole && queue.has_room() && record.free(local.sharing.get(), owners)) {
            return false;
        }
        protect::poison(record, pointer, owners.size());
        queue.push(Free { address: pointer.address(), record });
    }
    true
}

/// How many bytes [`copy`] must take from the block at `pointer`, if a move is the quick way to give it `size`.
#[inline(always)]
pub fn length_to_move(pointer: Pointer, size: usize) -> Option<usize> {
    let local = LOCAL.current();
    if size > LARGEST_ALWAYS_MOVED || matches!(local.paths.get(), Paths::None) {
        return None;
    }
    let (_, _, owners) = live(local, pointer)?;
    Some(rounded(owners.size().min(size)))
}

/// Copies `length` bytes to a new block of `size` bytes.
///
/// # Safety
/// Both blocks are live, `size` is not 0, and `length` comes from [`length_to_move`].
#[inline(always)]
pub unsafe fn copy(new: Pointer, size: usize, old: Pointer, length: usize) {
    // SAFETY: passed on from the caller.
    unsafe {
        ignoring_tags(|| bytes::copy(new, old, length));
        LastGranule::of(new, size).write_canary();
    }
}
