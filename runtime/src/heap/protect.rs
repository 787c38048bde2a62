//! What guards a block's memory.
//!
//! ```text
//! tagged:         | block, with its tag | canary | rest of the slot, tag 0 |
//! fenced:         | fence | block, tag 0 | canary | fence to the end of the page | PROT_NONE |
//! without tags:   | canary | block | canary | canary | rest of the slot |
//! ```
//!
//! The first canary after a block fills its last granule, and each other is one granule. A fence has a tag other
//! than 0. A freed block has tag 0, or without tags is full of poison; a fenced one is unmapped. A block that served
//! as a stack may have been left with any tags, so the heap reads and writes blocks with checks suspended.

use super::misuse::{Block, Misuse};
use super::record::{Owners, Record};
use super::slot::Slot;
use super::{bytes, pages};
use crate::base::settings::{ignoring_tags, page_size, settings};
use memtag_mte::{Address, GRANULE, Mte, Pointer, TagSet};

/// Tagging touches every page, so a block larger than this keeps tag 0, and only its edges are tagged.
pub const LARGEST_TAGGED: usize = 16 << 20;

// Neither is a byte of UTF-8 text, 0 or -1, which are what stray writes mostly hold.
const CANARY: u8 = 0xf9;
const POISON: u8 = 0xfd;
const CANARIES: u128 = u128::from_ne_bytes([CANARY; GRANULE]);

/// What the canaries take, without tags, beyond the last granule.
pub const OUTER_CANARIES: usize = 2 * GRANULE;

/// `size`, in whole granules.
#[inline(always)]
pub fn rounded(size: usize) -> usize {
    (size + GRANULE - 1) & !(GRANULE - 1)
}

/// The bytes before a slot that belong to its block: the end of the slot before, or of the span's lead.
pub fn front_canary_size() -> usize {
    if settings().heap.is_some() { 0 } else { GRANULE }
}

/// The smallest slot for a block of `size` bytes, which is far from overflowing.
pub fn slot_size_for(size: usize, alignment: usize) -> usize {
    match settings().heap {
        Some(_) => size.max(1),
        // The program may discard the last page of a block that it aligned, so the next block's canary lies beyond.
        None if alignment >= page_size() => size.next_multiple_of(page_size()) + OUTER_CANARIES,
        None => size + OUTER_CANARIES,
    }
}

/// Whether a block is asked for as whole, aligned pages, which a program may go on to protect, discard or map over.
///
/// The kernel takes no tag in an address to map, and gives none in `si_addr`. So such a block keeps tag 0.
pub fn is_whole_pages(size: usize, alignment: usize) -> bool {
    alignment >= page_size() && size != 0 && size.is_multiple_of(page_size())
}

/// Whether a block of `size` bytes in `slot` keeps tag 0, between fences.
pub fn is_fenced(slot: Slot, size: usize) -> bool {
    size > LARGEST_TAGGED || slot.span.is_whole_pages.get()
}

/// Present if a block of `size` bytes in `slot` gets a tag.
pub fn tagger_for(slot: Slot, size: usize) -> Option<Mte> {
    settings().heap.filter(|_| !is_fenced(slot, size))
}

/// The pointer that the program gets to a block of `size` bytes: with exact bounds, it carries the padding.
#[inline(always)]
pub fn for_program(block: Pointer, size: usize) -> Pointer {
    if settings().exact && settings().heap.is_some() { block.padded_for(size) } else { block }
}

/// The granule that a block ends in.
pub struct LastGranule {
    granule: *mut u128,
    /// How many of its bytes lie past the end of the block.
    spare: usize,
}

impl LastGranule {
    /// That of a block of `size` bytes.
    ///
    /// # Safety
    /// It is accessible through `block` while the result is used. For an empty block, it is the one before.
    #[inline(always)]
    pub unsafe fn of(block: Pointer, size: usize) -> Self {
        Self { granule: (block + rounded(size)).as_ptr::<u128>().wrapping_sub(1), spare: rounded(size) - size }
    }

    /// Writes the canary over all of it, for a block that has no contents yet.
    #[inline(always)]
    pub fn fill_with_canary(&self) {
        // SAFETY: `of` requires that it is accessible.
        unsafe { self.granule.write(CANARIES) }
    }

    /// Writes the canary past the end.
    #[inline(always)]
    pub fn write_canary(&self) {
        // SAFETY: as above.
        unsafe { *self.granule ^= self.damage() }
    }

    /// The bits of the canary that have changed.
    #[inline(always)]
    pub fn damage(&self) -> u128 {
        static MASKS: [[u8; GRANULE]; 2] = [[0; GRANULE], [0xff; GRANULE]];
        // SAFETY: as above, and the mask starts inside the first row.
        unsafe { (*self.granule ^ CANARIES) & (&raw const MASKS).cast::<u128>().byte_add(self.spare).read_unaligned() }
    }
}

/// [`Mte::store_tags`], out of line.
///
/// # Safety
/// As for that.
#[inline(never)]
pub unsafe fn store_tags(mte: Mte, start: Pointer, length: usize) {
    // SAFETY: passed on from the caller.
    unsafe { mte.store_tags(start, length) }
}

/// Makes the memory of a new block accessible through `block`, and clears it if `zero`.
///
/// # Safety
/// The caller owns the slot, and all of it has tag 0.
pub unsafe fn open(slot: Slot, block: Pointer, size: usize, zero: bool) {
    // SAFETY: passed on from the caller.
    unsafe {
        match tagger_for(slot, size) {
            Some(mte) if zero => mte.store_tags_and_zero(block, rounded(size)),
            Some(mte) => store_tags(mte, block, rounded(size)),
            None if zero => bytes::fill(block, rounded(size), 0),
            None => {}
        }
    }
}

/// Sets up what guards the edges of an open block, and leaves its contents alone.
///
/// # Safety
/// The caller owns the slot.
pub unsafe fn seal(slot: Slot, block: Pointer, size: usize) {
    // SAFETY: the slot has room for its canaries, by `slot_size_for`, and a large one for its fences.
    unsafe {
        if !size.is_multiple_of(GRANULE) {
            ignoring_tags(|| LastGranule::of(block, size).write_canary());
        }
        if settings().heap.is_none() {
            write_outer_canaries(block, size);
        }
        if is_fenced(slot, size) {
            set_fences(slot, size, |mte, at| mte.random_tag(at, TagSet::EMPTY));
        }
        if size > LARGEST_TAGGED {
            pages::close_tail(slot.span, size);
        }
    }
}

/// Gives tag 0 to a block from offset `from` on, and to its fences.
///
/// # Safety
/// The caller owns the slot, and `from` is whole granules.
pub unsafe fn close(slot: Slot, size: usize, from: usize) {
    // SAFETY: passed on from the caller.
    unsafe {
        if is_fenced(slot, size) {
            set_fences(slot, size, |_, at| at.into());
        } else if let Some(mte) = settings().heap.or(settings().stack) {
            // Even an untagged heap holds tags where the program made a stack of it.
            store_tags(mte, (slot.address() + from).into(), rounded(size).saturating_sub(from));
        }
    }
}

unsafe fn set_fences(slot: Slot, size: usize, tagged: fn(Mte, Address) -> Pointer) {
    if let Some(mte) = settings().heap {
        let before = (slot.address() - page_size()).max(slot.span.mapping.start);
        let after = slot.address() + rounded(size);
        // SAFETY: a span has a spare granule at each end, and the pages up to `fence_end` are open.
        unsafe {
            store_tags(mte, tagged(mte, before), slot.address() - before);
            store_tags(mte, tagged(mte, after), pages::fence_end(slot.span, size) - after);
        }
    }
}

#[inline(always)]
fn outer_canaries(block: Pointer, size: usize) -> [*mut u128; 2] {
    [(block + rounded(size)).as_ptr(), block.as_ptr::<u128>().wrapping_sub(1)]
}

/// Writes the granule after an untagged block, and the one before.
///
/// # Safety
/// The caller owns the slot, which is as large as [`slot_size_for`] says.
#[inline(always)]
pub unsafe fn write_outer_canaries(block: Pointer, size: usize) {
    for canary in outer_canaries(block, size) {
        // SAFETY: passed on from the caller.
        unsafe { canary.write(CANARIES) };
    }
}

#[inline(always)]
fn first_changed(granule: *mut u128, damage: u128) -> Option<Address> {
    (damage != 0).then(|| Address::of(granule) + damage.trailing_zeros() as usize / 8)
}

/// A byte that has changed since [`write_outer_canaries`].
///
/// # Safety
/// The block is mapped.
#[inline(always)]
pub unsafe fn changed_outer_canary(block: Pointer, size: usize) -> Option<Address> {
    let [after, before] = outer_canaries(block, size);
    // SAFETY: passed on from the caller.
    unsafe { first_changed(after, *after ^ CANARIES).or_else(|| first_changed(before, *before ^ CANARIES)) }
}

unsafe fn changed_canary(block: Pointer, size: usize) -> Option<Address> {
    // SAFETY: the caller vouches for the block.
    unsafe {
        let last = LastGranule::of(block, size);
        if last.spare != 0 && last.damage() != 0 {
            return first_changed(last.granule, last.damage());
        }
        if settings().heap.is_none() { changed_outer_canary(block, size) } else { None }
    }
}

/// Looks for a changed canary round a sealed block.
///
/// # Safety
/// The block is mapped.
pub unsafe fn check_canaries(block: &Block) -> Option<Misuse> {
    // SAFETY: `seal` wrote to the same places.
    let address = ignoring_tags(|| unsafe { changed_canary(block.start, block.size) })?;
    Some(Misuse::Overflow { address, block: *block })
}

/// Fills a freed block that tags do not protect with poison.
///
/// # Safety
/// The caller owns the slot, which is closed.
#[inline(always)]
pub unsafe fn poison(record: &Record, block: Pointer, size: usize) {
    // SAFETY: passed on from the caller.
    unsafe { bytes::fill(block, rounded(size), POISON) };
    record.set(record.get().with_poison(true));
}

/// A byte that has changed since a block of `size` bytes was poisoned, if `owners` say that it was.
///
/// # Safety
/// A poisoned block is mapped.
#[inline(always)]
pub unsafe fn changed_poison(block: Pointer, owners: Owners, size: usize) -> Option<Address> {
    // SAFETY: passed on from the caller.
    let offset = owners.is_poisoned().then(|| unsafe { bytes::find_other(block, rounded(size), POISON) })??;
    Some(block.address() + offset)
}

/// Looks for changed poison in a free slot that the caller owns, which need not hold any from now on.
pub fn take_poison(slot: Slot) -> Option<Misuse> {
    let owners = slot.record.get();
    if !owners.is_poisoned() {
        return None;
    }
    slot.record.set(owners.with_poison(false));
    let block = slot.block(0)?;
    // SAFETY: a slot is marked as poisoned only while it is mapped.
    let address = unsafe { changed_poison(block.start, owners, block.size.min(slot.span.slot_size)) }?;
    Some(Misuse::WriteAfterFree { address, block })
}
