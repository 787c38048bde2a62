//! The life of a block, in every case.

use super::span::Slot;
use super::{class, inspect, large, protect, report_any, space};
use crate::report::{self, Block, Misuse};
use crate::{libc, thread};
use memtag_mte::{Address, GRANULE, Pointer};
use rustix::io::Errno;

/// No address space is larger. Below it, sums of sizes and alignments cannot overflow.
pub const LARGEST: usize = 1 << 56;

/// A block that has been checked to be live, and its slot.
#[derive(Clone, Copy)]
pub struct Live {
    pub slot: Slot,
    pub block: Block,
}

impl Live {
    /// The live block that `pointer` is the start of, tag and all.
    pub fn at(pointer: Pointer) -> Option<Self> {
        let slot = Slot::at(pointer.address()).filter(|slot| slot.record.get().is_live_as(pointer))?;
        let block = slot.block(0)?;
        if block.size > slot.span.slot_size || !slot.span.is_sound_at(pointer.address()) {
            return corrupt(pointer.address());
        }
        Some(Self { slot, block })
    }

    /// [`Self::at`], for a block that is about to be freed. Any other pointer is reported.
    pub fn expected_at(pointer: Pointer) -> Option<Self> {
        let live = Self::at(pointer);
        if live.is_none() {
            report::misuse(inspect::explain_bad_free(pointer));
        }
        live
    }

    /// Reports a write just outside the block.
    pub fn check_canaries(&self) {
        // SAFETY: a live block is mapped.
        report_any(unsafe { protect::check_canaries(&self.block) });
    }

    /// Marks it freed, after which the caller owns the slot. It fails, with a report, if another thread was first.
    pub fn end(&self) -> Option<()> {
        let owners = self.slot.record.get();
        if !(owners.is_live_as(self.block.start) && self.slot.record.free(thread::current().heap.rivals.get(), owners))
        {
            report::misuse(inspect::explain_bad_free(self.block.start));
            return None;
        }
        self.slot.note_release();
        Some(())
    }

    /// Frees it, without a look at the canaries.
    ///
    /// # Safety
    /// The program is done with it, and it is writable.
    pub unsafe fn release(&self) {
        let Self { slot, block } = *self;
        if self.end().is_none() {
            return;
        }
        // SAFETY: `end` made the slot ours.
        unsafe {
            if slot.span.is_large() && (block.size > large::LARGEST_TAGGED || !large::is_worth_keeping(slot.span)) {
                return space::unmap(slot.span, 0);
            }
            protect::close(slot, block.size, 0);
            if crate::settings().heap.is_none() {
                protect::poison(slot.record, block.start, block.size);
            }
        }
        if slot.span.is_large() { large::keep(slot.span) } else { thread::current().heap.give(slot) }
    }
}

/// Reports that the metadata for `address` makes no sense.
#[cold]
fn corrupt<T>(address: Address) -> Option<T> {
    report::misuse(Misuse::CorruptMetadata { address });
    None
}

/// Sets `errno`, and returns `NULL`.
#[cold]
#[inline(never)]
pub fn fail(error: Errno) -> Pointer {
    libc::set_errno(error);
    Pointer::NULL
}

/// A new block, cleared if `zero`, or `NULL` with `errno` set. `alignment` is a power of two.
#[inline(never)]
pub extern "C" fn allocate_or_fail(size: usize, alignment: usize, zero: bool) -> Pointer {
    allocate(size, alignment, zero).unwrap_or_else(|| fail(Errno::NOMEM))
}

/// A new block, unless memory has run out.
pub fn allocate(size: usize, alignment: usize, zero: bool) -> Option<Pointer> {
    let slot = take_slot_or_trim(size, alignment.max(GRANULE))?;
    let holds_zeros = slot.span.is_large() && !slot.record.get().is_used();
    // SAFETY: the slot is ours.
    unsafe {
        let block = begin(slot, size, zero && !holds_zeros);
        protect::seal(slot, block, size);
        Some(block)
    }
}

/// [`take_slot`], which gives spare memory back and tries again before it fails.
pub fn take_slot_or_trim(size: usize, alignment: usize) -> Option<Slot> {
    if size.max(alignment) > LARGEST {
        return None;
    }
    take_slot(size, alignment).or_else(|| super::trim().then(|| take_slot(size, alignment))?)
}

/// A free slot with room for a block of `size` bytes.
pub fn take_slot(size: usize, alignment: usize) -> Option<Slot> {
    let needed = protect::slot_size_for(size, alignment);
    let class = (class::of(needed.max(alignment))..class::COUNT).find(|&class| class::alignment(class) >= alignment);
    let slot = match class {
        Some(class) if size < class::LARGE => {
            let address = thread::current().heap.take(class)?.address;
            Slot::at(address).filter(|slot| !slot.record.get().is_live()).or_else(|| corrupt(address))?
        }
        _ => large::take(protect::rounded(needed), alignment)?,
    };
    report_any(protect::take_poison(slot));
    Some(slot)
}

/// Records and opens a new block of `size` bytes in `slot`. The caller goes on to seal it.
///
/// # Safety
/// The caller owns the slot, which is free, closed and large enough.
pub unsafe fn begin(slot: Slot, size: usize, zero: bool) -> Pointer {
    slot.age();
    slot.note_allocation(size);
    let (owners, recorded) = (slot.record.get(), slot.size_to_record(size));
    let block = match protect::tagger_for(size) {
        Some(mte) => slot.record.claim(mte, thread::current().heap.rivals.get(), owners, slot.address(), recorded),
        None => {
            slot.record.set(owners.followed_by(slot.address().into(), recorded));
            slot.address().into()
        }
    };
    // SAFETY: passed on from the caller.
    unsafe { protect::open(block, size, zero) };
    block
}

/// Frees a block, or reports that `pointer` is none. `NULL` is ignored.
///
/// # Safety
/// If it is a live block, the program is done with it.
#[inline(never)]
pub unsafe extern "C" fn free(pointer: Pointer) {
    if pointer != Pointer::NULL
        && let Some(live) = Live::expected_at(pointer)
    {
        if live.slot.span.is_large() {
            large::make_writable(live.slot.span);
        }
        live.check_canaries();
        // SAFETY: passed on from the caller.
        unsafe { live.release() };
    }
}
