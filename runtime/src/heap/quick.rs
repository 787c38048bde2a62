//! `malloc` and `free` in the common case: a small tagged block, no traces, and a queue that can serve at once.
//!
//! They do what `block.rs` does, with every check, and hand over to it before they change anything.

use super::protect::{self, LastGranule, rounded};
use super::queue::Free;
use super::span::Slot;
use super::{block, class, report_any};
use crate::report::Block;
use crate::thread;
use memtag_mte::{GRANULE, Pointer};

/// A new block, cleared if `ZERO`, or `NULL` with `errno` set.
#[inline(always)]
pub fn allocate<const ZERO: bool>(size: usize) -> Pointer {
    let local = &thread::current().heap;
    if let Some(class) = class::of_small(size)
        && let Some(mte) = local.quick.get()
        // SAFETY: `of_small` gives a class.
        && let queue = unsafe { local.queues.get_unchecked(class) }
        && queue.is_ready()
        // SAFETY: it is not empty.
        && let slot = unsafe { queue.oldest() }
        && let owners = slot.record.get()
        && !owners.is_live()
    {
        // SAFETY: as above.
        unsafe { queue.pop() };
        let block = slot.record.claim(mte, local.rivals.get(), owners, slot.address, size);
        // SAFETY: the slot is ours, and holds `size` bytes in whole granules, of which there is at least one.
        unsafe {
            if ZERO {
                mte.store_tags_and_zero(block, rounded(size));
                LastGranule::of(block, size).write_canary();
            } else {
                mte.store_tags(block, rounded(size));
                LastGranule::of(block, size).fill_with_canary();
            }
        }
        return block;
    }
    block::allocate_or_fail(size, GRANULE, ZERO)
}

/// Frees a block, or reports that `pointer` is none.
///
/// # Safety
/// If it is a live block, the program is done with it.
#[inline(always)]
pub unsafe fn free(pointer: Pointer) {
    let (local, address) = (&thread::current().heap, pointer.address());
    if let Some(mte) = local.quick.get()
        && let Some(Slot { span, record, .. }) = Slot::at(address)
        && let owners = record.get()
        && owners.is_live_as(pointer)
        && let size = owners.size()
        && size.wrapping_sub(1) < span.slot_size
        // SAFETY: the record of a large block has no size, so this span is a slab, and has a class.
        && let queue = unsafe { local.queues.get_unchecked(span.class) }
        && queue.has_room()
        && record.free(local.rivals.get(), owners)
    {
        // SAFETY: the queue has room, and the block, which fits its slot and is not empty, is ours now.
        unsafe {
            queue.push(Free { address, record });
            mte.store_tags(address.into(), rounded(size));
            if LastGranule::of(address.into(), size).damage() != 0 {
                report_overflow(pointer, size);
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
