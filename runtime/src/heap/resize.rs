//! `realloc`. The old block stays whole until nothing can fail any more.

use super::block::{self, Live};
use super::misuse::{Findings, Form, Release};
use super::protect::{self, LARGEST_TAGGED, rounded};
use super::slot::Slot;
use super::{bytes, class, large, pages, space};
use crate::base::settings::ignoring_tags;
use memtag_mte::{GRANULE, Pointer};

/// A block up to this size always gets a new tag. A larger one keeps its tag through a small step, since retagging
/// it each time would make growth quadratic.
const LARGEST_ALWAYS_RETIRED: usize = 64 << 10;
/// A step is small if it is under this fraction of the block.
const SMALL_STEP: usize = 16;
/// From this size on, a block that creeps out of its slot moves to one with room for half as much again.
const SMALLEST_WITH_ROOM: usize = 512;

/// Gives the block at `pointer` a new size. `None` means that memory has run out, or that `pointer` is no live block.
///
/// # Safety
/// If it is a live block, the program is done with the old pointer should this succeed.
#[inline(never)]
pub unsafe fn resize(pointer: Pointer, size: usize, findings: &mut Findings) -> Option<Pointer> {
    let old = Live::expected_at(pointer, Release::FREE, findings)?;
    if size > block::LARGEST {
        return None;
    }
    // SAFETY: passed on from the caller.
    unsafe { resize_live(old, size, findings) }.map(|block| protect::for_program(block, size))
}

unsafe fn resize_live(old: Live, size: usize, findings: &mut Findings) -> Option<Pointer> {
    let fit = Fit::of(&old, size);
    // SAFETY: passed on from the caller.
    unsafe {
        if fit == Fit::Snug && is_small_step(old.block.size, size) && pages::open_tail(old.slot.span, size).is_some() {
            old.check_canaries(findings);
            return Some(step(&old, size));
        }
        if old.slot.span.is_large() {
            pages::make_writable(old.slot.span);
        }
        old.check_canaries(findings);
        if fit == Fit::Snug && pages::open_tail(old.slot.span, size).is_some() {
            return renew(&old, size, findings);
        }
        let creeps = size >= SMALLEST_WITH_ROOM && size.wrapping_sub(old.block.size) < size / 4;
        let room = if creeps { size + size / 2 } else { size };
        if let Some(block) = remap(&old, size, room, findings) {
            return Some(block);
        }
        if let Some(block) = copy(&old, size, room, findings) {
            return Some(block);
        }
        // Short of memory, a slot that is far too large will do.
        if fit == Fit::Loose && pages::open_tail(old.slot.span, size).is_some() {
            return renew(&old, size, findings);
        }
        None
    }
}

/// How well a block's slot suits a new size.
#[derive(Clone, Copy, PartialEq)]
enum Fit {
    None,
    /// It would be more than half empty, or guarded in another way than a new block.
    Loose,
    Snug,
}

impl Fit {
    fn of(old: &Live, size: usize) -> Self {
        let (span, needed) = (old.slot.span, protect::slot_size_for(size, GRANULE));
        let can_be_recorded = span.is_large() || size < class::LARGE;
        if needed > span.slot_size || !can_be_recorded || old.is_mapped_over() {
            return Self::None;
        }
        let keeps_guards = protect::is_fenced(old.slot, old.block.size) == (size > LARGEST_TAGGED);
        if keeps_guards && rounded(needed) * 2 > span.slot_size { Self::Snug } else { Self::Loose }
    }
}

fn is_small_step(from: usize, to: usize) -> bool {
    from > LARGEST_ALWAYS_RETIRED && from.abs_diff(to) < from / SMALL_STEP
}

/// Moves the end of the block, which keeps its tag.
unsafe fn step(&Live { slot, block }: &Live, size: usize) -> Pointer {
    let kept = rounded(block.size.min(size));
    // SAFETY: the caller owns the block, and has checked that the slot holds `size` bytes.
    unsafe {
        protect::close(slot, block.size, kept);
        if let Some(mte) = protect::tagger_for(slot, size) {
            protect::store_tags(mte, block.start + kept, rounded(size) - kept);
        }
        slot.record.set(slot.record.get().resized(slot.size_to_record(size)));
        slot.note_new_size(size);
        protect::seal(slot, block.start, size);
    }
    block.start
}

/// Makes the contents a new block in the same slot.
unsafe fn renew(old: &Live, size: usize, findings: &mut Findings) -> Option<Pointer> {
    old.end(findings)?;
    // The new tag replaces the old one, as far as it reaches.
    let replaced = if protect::tagger_for(old.slot, size).is_some() { rounded(size) } else { 0 };
    // SAFETY: `end` made the slot ours, and the caller has checked that it holds `size` bytes.
    unsafe {
        protect::close(old.slot, old.block.size, replaced);
        let block = block::begin(old.slot, size, false, Form::MALLOC);
        protect::seal(old.slot, block, size);
        Some(block)
    }
}

/// Moves the pages of a large block to a new span, which neither copies them nor touches those never used.
unsafe fn remap(old: &Live, size: usize, room: usize, findings: &mut Findings) -> Option<Pointer> {
    let Live { slot: from, block } = *old;
    if !from.span.is_large() || size < class::LARGE || old.is_mapped_over() {
        return None;
    }
    let lead = from.address() - from.span.mapping.start;
    let span = match large::map(rounded(protect::slot_size_for(room, GRANULE)), lead) {
        Some(roomy) => roomy,
        None => large::map(rounded(protect::slot_size_for(size, GRANULE)), lead)?,
    };
    let to = Slot::of(span, 0)?;
    // SAFETY: the caller owns the block, and nobody else has seen the new span.
    unsafe {
        protect::close(from, block.size, 0);
        let Some(moved) = pages::move_pages(from.span, to.span) else {
            space::unmap(to.span, 0);
            protect::open(from, block.start, block.size, false);
            protect::seal(from, block.start, block.size);
            return None;
        };
        if old.end(findings).is_some() {
            space::unmap(from.span, moved);
        }
        let block = block::begin(to, size, false, Form::MALLOC);
        protect::seal(to, block, size);
        Some(block)
    }
}

/// Copies the contents to a new block.
unsafe fn copy(old: &Live, size: usize, room: usize, findings: &mut Findings) -> Option<Pointer> {
    let slot = match block::take_slot(room, GRANULE, findings) {
        Some(roomy) => roomy,
        None => block::take_slot_or_trim(size, GRANULE, findings)?,
    };
    // SAFETY: the new slot is ours, both blocks are whole granules, and the caller is done with the old one.
    unsafe {
        let block = block::begin(slot, size, false, Form::MALLOC);
        ignoring_tags(|| bytes::copy(block, old.block.start, rounded(size.min(old.block.size))));
        protect::seal(slot, block, size);
        old.release(findings);
        Some(block)
    }
}
