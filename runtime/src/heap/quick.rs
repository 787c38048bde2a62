//! The common cases: a small block, no traces, and a queue that can serve at once.
//!
//! These do what `block.rs` and `resize.rs` do, with every check, and hand over to them before they change anything.

use super::cache::Local;
use super::protect::{self, LastGranule, rounded};
use super::queue::{Free, Queue};
use super::record::{Owners, Record};
use super::span::Slot;
use super::{block, bytes, class, exports, report_any};
use crate::report::Block;
use crate::{settings, thread};
use memtag_mte::{GRANULE, Mte, Pointer};

/// Up to this size, `realloc` is quicker if it always moves the block.
const LARGEST_ALWAYS_MOVED: usize = 512;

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

/// A new block, cleared if `ZERO`, or `NULL` with `errno` set.
#[inline(always)]
pub fn allocate<const ZERO: bool>(size: usize) -> Pointer {
    let local = &thread::current().heap;
    let Paths::Tagged(mte) = local.paths.get() else { return allocate_untagged(size, ZERO) };
    let Some((queue, slot, owners)) = ready(local, size) else { return allocate_after_refill(size, ZERO) };
    // SAFETY: the queue is not empty. Its slot holds `size` bytes in whole granules, of which there is at least one.
    unsafe {
        queue.pop();
        let block = slot.record.claim(mte, local.rivals.get(), owners, slot.address, size);
        if ZERO {
            mte.store_tags_and_zero(block, rounded(size));
            LastGranule::of(block, size).write_canary();
        } else {
            mte.store_tags(block, rounded(size));
            LastGranule::of(block, size).fill_with_canary();
        }
        block
    }
}

#[inline(never)]
extern "C" fn allocate_after_refill(size: usize, zero: bool) -> Pointer {
    let local = &thread::current().heap;
    match class::of_small(size) {
        Some(class) if !zero && !local.queues[class].is_ready() && local.refill(class) => exports::malloc(size),
        _ => block::allocate_or_fail(size, GRANULE, zero),
    }
}

#[inline(never)]
extern "C" fn allocate_untagged(size: usize, zero: bool) -> Pointer {
    let local = &thread::current().heap;
    if let Paths::Untagged = local.paths.get()
        && let Some((queue, slot, owners)) = ready(local, size.saturating_add(protect::OUTER_CANARIES))
        && let block = Pointer::from(slot.address)
        // SAFETY: a slot in a queue is mapped.
        && unsafe { protect::changed_poison(block, owners, owners.size()) }.is_none()
    {
        slot.record.set(owners.followed_by(block, size));
        // SAFETY: the queue is not empty. Its slot holds the block and its canaries, and a granule lies before it.
        unsafe {
            queue.pop();
            if zero {
                bytes::fill(block, rounded(size), 0);
            }
            LastGranule::of(block, size).write_canary();
            protect::write_outer_canaries(block, size);
        }
        return block;
    }
    block::allocate_or_fail(size, GRANULE, zero)
}

/// Frees a block, or reports that `pointer` is none.
///
/// # Safety
/// If it is a live block, the program is done with it.
#[inline(always)]
pub unsafe fn free(pointer: Pointer) {
    let (local, address) = (&thread::current().heap, pointer.address());
    // SAFETY: the queue has room, and once its record is marked the block is ours. It fits its slot, and is not empty.
    unsafe {
        let Paths::Tagged(mte) = local.paths.get() else { return free_untagged(pointer) };
        if let Some((queue, record, owners)) = live(local, pointer)
            && queue.has_room()
            && record.free(local.rivals.get(), owners)
        {
            queue.push(Free { address, record });
            mte.store_tags(address.into(), rounded(owners.size()));
            if LastGranule::of(address.into(), owners.size()).damage() != 0 {
                report_overflow(pointer, owners.size());
            }
        } else {
            block::free(pointer);
        }
    }
}

#[inline(never)]
unsafe extern "C" fn free_untagged(pointer: Pointer) {
    let local = &thread::current().heap;
    // SAFETY: as in `free`.
    unsafe {
        if let Paths::Untagged = local.paths.get()
            && let Some((queue, record, owners)) = live(local, pointer)
            && queue.has_room()
            && LastGranule::of(pointer, owners.size()).damage() == 0
            && protect::changed_outer_canary(pointer, owners.size()).is_none()
            && record.free(local.rivals.get(), owners)
        {
            protect::poison(record, pointer, owners.size());
            queue.push(Free { address: pointer.address(), record });
        } else {
            block::free(pointer);
        }
    }
}

/// # Safety
/// The block is mapped.
#[cold]
#[inline(never)]
unsafe extern "C" fn report_overflow(start: Pointer, size: usize) {
    // SAFETY: passed on from the caller.
    report_any(unsafe { protect::check_canaries(&Block { start, size, live: true, allocated_by: 0, freed_by: 0 }) });
}

/// Copies a live block to a new one of `size` bytes, not 0, if that is the quick way to resize it.
/// The caller goes on to free the old one.
#[inline(always)]
pub fn copy(pointer: Pointer, size: usize) -> Option<Pointer> {
    let local = &thread::current().heap;
    if size > LARGEST_ALWAYS_MOVED || matches!(local.paths.get(), Paths::None) {
        return None;
    }
    let kept = rounded(live(local, pointer)?.2.size().min(size));
    let block = Some(exports::malloc(size)).filter(|&block| block != Pointer::NULL)?;
    // SAFETY: both blocks are live and whole granules, and the new one is not empty.
    unsafe {
        crate::ignoring_tags(|| bytes::copy(block, pointer, kept));
        LastGranule::of(block, size).write_canary();
    }
    Some(block)
}
