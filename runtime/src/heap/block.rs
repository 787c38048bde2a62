//! The life of a block, in every case.

use super::cache::{self, LOCAL};
use super::misuse::{Block, Findings, Form, Misuse, Release};
use super::record::Sharing;
use super::slot::Slot;
use super::{class, inspect, large, pages, protect, slabs, space};
use crate::base::settings::settings;
use memtag_mte::{GRANULE, Pointer};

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
    pub fn at(pointer: Pointer, findings: &mut Findings) -> Option<Self> {
        let slot = Slot::at(pointer.address()).filter(|slot| slot.record.get().is_live_as(pointer))?;
        let block = slot.block(0)?;
        if block.size > slot.span.slot_size || !slot.span.is_sound_at(pointer.address()) {
            findings.note(Misuse::CorruptMetadata { address: pointer.address() });
            return None;
        }
        Some(Self { slot, block })
    }

    /// [`Self::at`], for a block that is about to be freed. Any other pointer is a misuse, as is an untrue `release`.
    pub fn expected_at(pointer: Pointer, release: Release, findings: &mut Findings) -> Option<Self> {
        let live = Self::at(pointer, findings);
        match live {
            None => findings.note(inspect::explain_bad_free(pointer)),
            Some(Self { block, .. }) if inspect::is_mismatch(&block, release) => {
                findings.note(Misuse::Mismatch { block, release })
            }
            Some(_) => {}
        }
        live
    }

    /// Whether its pages may be other than those that the heap mapped.
    pub fn is_mapped_over(&self) -> bool {
        self.slot.record.get().is_mapped_over()
    }

    /// Looks for a write just outside the block.
    pub fn check_canaries(&self, findings: &mut Findings) {
        if !self.is_mapped_over() {
            // SAFETY: a live block is mapped.
            findings.note(unsafe { protect::check_canaries(&self.block) });
        }
    }

    /// Marks it freed, after which the caller owns the slot. It is a misuse if another thread was first.
    pub fn end(&self, findings: &mut Findings) -> Option<()> {
        let owners = self.slot.record.get();
        if !(owners.is_live_as(self.block.start) && self.slot.record.free(Sharing::current(), owners)) {
            findings.note(inspect::explain_bad_free(self.block.start));
            return None;
        }
        self.slot.note_release();
        Some(())
    }

    /// Frees it, without a look at the canaries.
    ///
    /// # Safety
    /// The program is done with it, and it is writable.
    pub unsafe fn release(&self, findings: &mut Findings) {
        let Self { slot, block } = *self;
        if self.end(findings).is_none() {
            return;
        }
        // SAFETY: `end` made the slot ours.
        unsafe {
            if slot.span.is_large() {
                if protect::is_fenced(slot, block.size) || self.is_mapped_over() || !large::note_freed(slot.span) {
                    return space::unmap(slot.span, 0);
                }
            } else if self.is_mapped_over() && !pages::replace(slot.address(), block.size) {
                // The slot is unfit for use, and stays taken.
                return;
            }
            protect::close(slot, block.size, 0);
            if settings().heap.is_none() {
                protect::poison(slot.record, block.start, block.size);
            }
        }
        if slot.span.is_large() { large::keep(slot.span, findings) } else { LOCAL.current().give(slot, findings) }
    }
}

/// The size of the live block at `pointer`, or 0.
pub fn usable_size(pointer: Pointer, findings: &mut Findings) -> usize {
    let Some(live) = Live::at(pointer, findings) else {
        findings.note(inspect::explain_bad_size_query(pointer));
        return 0;
    };
    live.block.size
}

/// A new block, cleared if `zero`, unless memory has run out. `alignment` is a power of two.
pub fn allocate(size: usize, alignment: usize, zero: bool, form: Form, findings: &mut Findings) -> Option<Pointer> {
    let slot = take_slot_or_trim(size, alignment.max(GRANULE), findings)?;
    let holds_zeros = slot.span.is_large() && !slot.record.get().is_used();
    // SAFETY: the slot is ours.
    unsafe {
        let block = begin(slot, size, zero && !holds_zeros, form);
        protect::seal(slot, block, size);
        Some(protect::for_program(block, size))
    }
}

/// [`take_slot`], which gives spare memory back and tries again before it fails.
pub fn take_slot_or_trim(size: usize, alignment: usize, findings: &mut Findings) -> Option<Slot> {
    if size.max(alignment) > LARGEST {
        return None;
    }
    let slot = take_slot(size, alignment, findings);
    let is_corrupt = findings.worst.is_some_and(|misuse| misuse.is_fatal());
    if slot.is_none() && !is_corrupt && trim(findings) {
        return take_slot(size, alignment, findings);
    }
    slot
}

/// Gives all free memory back to the kernel, and says whether there was any.
pub fn trim(findings: &mut Findings) -> bool {
    cache::empty_all(findings);
    slabs::sweep_all(findings) | large::release_spares(findings)
}

/// A free slot with room for a block of `size` bytes.
pub fn take_slot(size: usize, alignment: usize, findings: &mut Findings) -> Option<Slot> {
    let needed = protect::slot_size_for(size, alignment);
    if protect::is_whole_pages(size, alignment) {
        return large::take_whole_pages(needed, alignment);
    }
    let class = (class::of(needed.max(alignment))..class::COUNT).find(|&class| class::alignment(class) >= alignment);
    let slot = match class {
        Some(class) if size < class::LARGE => {
            let address = LOCAL.current().take(class)?.address;
            let Some(slot) = Slot::at(address).filter(|slot| !slot.record.get().is_live()) else {
                findings.note(Misuse::CorruptMetadata { address });
                return None;
            };
            slot
        }
        _ => large::take(protect::rounded(needed), alignment)?,
    };
    findings.note(protect::take_poison(slot));
    Some(slot)
}

/// Records and opens a new block of `size` bytes in `slot`. The caller goes on to seal it.
///
/// # Safety
/// The caller owns the slot, which is free, closed and large enough.
pub unsafe fn begin(slot: Slot, size: usize, zero: bool, form: Form) -> Pointer {
    slot.note_allocation(size);
    let (owners, recorded) = (slot.record.get(), slot.size_to_record(size));
    let block = match protect::tagger_for(slot, size) {
        Some(mte) => slot.record.claim(mte, Sharing::current(), owners, slot.address(), recorded, form),
        None => {
            slot.record.set(owners.followed_by(slot.address().into(), recorded, form));
            slot.address().into()
        }
    };
    // SAFETY: passed on from the caller.
    unsafe { protect::open(slot, block, size, zero) };
    block
}

/// Frees a block, or finds that `pointer` is none.
///
/// # Safety
/// If it is a live block, the program is done with it.
pub unsafe fn free(pointer: Pointer, release: Release, findings: &mut Findings) {
    if let Some(live) = Live::expected_at(pointer, release, findings) {
        if live.slot.span.is_large() && !live.is_mapped_over() {
            pages::make_writable(live.slot.span);
        }
        live.check_canaries(findings);
        // SAFETY: passed on from the caller.
        unsafe { live.release(findings) };
    }
}
