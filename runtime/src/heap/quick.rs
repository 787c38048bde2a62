//! `malloc` and `free` in the common case: a small tagged block, no traces, and a queue that can serve at once.
//!
//! They do what `block.rs` does, with every check, and hand over to it before they change anything.

use super::protect::{self, LastGranule, rounded};
use super::span::Slot;
use super::{block, class, report_any};
use crate::report::Block;
use crate::thread;
use memtag_mte::Pointer;

/// A new block, cleared if `ZERO`, or `NULL` with `errno` set.
#[inline(always)]
pub fn allocate<const ZERO: bool>(size: usize) -> Pointer {
    let local = &thread::current().heap;
    if size.wrapping_sub(1) < class::LARGE - 1
        && let Some(mte) = local.quick.get()
        // SAFETY: every size up to `LARGE` has a class.
        && let Some(slot) = unsafe { local.queues.get_unchecked(class::of(size)) }.pop()
    {
        let owners = slot.record.get();
        if owners.is_live() {
            return block::corrupt(slot.address);
        }
        let block = slot.record.claim(mte, owners, slot.address, size);
        // SAFETY: the slot is ours, and holds `size` bytes in whole granules.
        unsafe {
            if ZERO {
                mte.store_tags_and_zero(block, rounded(size));
            } else {
                mte.store_tags(block, rounded(size));
            }
            if let Some(last) = LastGranule::of(block, size) {
                last.initialise();
            }
        }
        return block;
    }
    block::allocate_or_fail(size, memtag_mte::GRANULE, ZERO)
}

/// Frees a block, or reports that `pointer` is none.
///
/// # Safety
/// If it is a live block, the program is done with it.
#[inline(always)]
pub unsafe fn free(pointer: Pointer) {
    let local = &thread::current().heap;
    if let Some(mte) = local.quick.get()
        && let Some(slot) = Slot::at(pointer.address())
        && let Some(queue) = local.queues.get(slot.span.class)
        && let owners = slot.record.get()
        && owners.is_live_as(pointer)
        && owners.size() <= slot.span.slot_size
        && queue.has_room()
        && slot.record.free(owners)
    {
        let untagged = Pointer::from(pointer.address());
        // SAFETY: the queue has room, and the block, which fits its slot, is ours now.
        unsafe {
            queue.push(slot.into());
            mte.store_tags(untagged, rounded(owners.size()));
            if LastGranule::of(untagged, owners.size()).is_some_and(|last| last.damage() != 0) {
                report_overflow(pointer, owners.size());
            }
        }
    } else {
        // SAFETY: passed on from the caller.
        unsafe { block::free(pointer) }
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
