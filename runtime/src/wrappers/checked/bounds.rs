//! Where a pointer's object ends: at the first granule with another tag, less the pointer's padding.

use super::peek::has_tag;
use crate::base::memory::Memory;
use crate::base::settings::settings;
use crate::heap;
use crate::report::{is_stray, probe};
use memtag_mte::{GRANULE, Pointer, Tag};

/// So much of a buffer is looked at granule by granule. The rest is sampled.
const THOROUGH: usize = 512;
/// No object is larger.
const ADDRESS_SPACE: usize = 1 << 48;

/// Bytes that are not all in their pointer's object.
pub struct Overrun {
    /// How many of them are, which is fewer than all.
    pub room: usize,
    /// A pointer that the CPU refuses, to the first granule that is not.
    pub granule: Pointer,
}

/// Whether anything is known of the bounds of `pointer`'s object. A heap block with tag 0 lies between fences.
pub fn has_bounds(pointer: Pointer) -> bool {
    (pointer.tag() != Tag::ZERO || heap::was_ever_used(pointer.address())) && settings().exact
}

/// How the `size` bytes at `start` leave its object, if they do.
pub fn overrun(start: Pointer, size: usize) -> Option<Overrun> {
    if size == 0 || !has_bounds(start) {
        return None;
    }
    let padding = probe::padding(start, Pointer::of(&raw const size));
    let last = size.min(ADDRESS_SPACE) - 1 + padding;
    if seems_to_reach(start, last) {
        return None;
    }
    // Another thread may have changed the tags in between.
    measure(start, padding).filter(|overrun| overrun.room < size)
}

/// Whether the byte at offset `last` has the tag of `start`, and is unlikely to have it by chance.
///
/// A program may offer a huge buffer again and again for a few bytes, so the time must not go with the size.
fn seems_to_reach(start: Pointer, last: usize) -> bool {
    if !(0..last.min(THOROUGH)).step_by(GRANULE).all(|offset| has_tag(start + offset)) {
        return false;
    }
    let mut from_end = GRANULE;
    while from_end + THOROUGH <= last + GRANULE {
        if !has_tag(start + (last - from_end)) {
            return false;
        }
        from_end *= 2;
    }
    has_tag(start + last)
}

/// Finds the end of the object. `None` if it is no end but a page that is missing or that the program protected.
#[cold]
fn measure(start: Pointer, padding: usize) -> Option<Overrun> {
    let mut granule = start;
    while has_tag(granule) {
        granule = granule + (GRANULE - granule.get() % GRANULE);
    }
    let is_end = Memory::default().tag(granule.address()).is_some() || is_stray(granule);
    is_end.then(|| Overrun { room: (granule.get() - start.get()).saturating_sub(padding), granule })
}
