//! Where a relocation writes. A file may name any address, so each is checked against the object's segments.

use crate::base::error::Result;
use crate::objects::{Loaded, Object};
use core::cell::Cell;
use core::ops::Range;
use goblin::elf::dynamic::DF_TEXTREL;
use goblin::elf::program_header::PF_W;
use memtag_elf::{Image, Vaddr, extent};
use memtag_mte::Address;

/// Whether it has places in read-only segments, which are then writable while it is relocated.
pub fn has_text_relocations(object: &Object) -> bool {
    object.dynamic.flags & DF_TEXTREL != 0
}

/// Eight bytes that were checked to be writable.
#[derive(Clone, Copy)]
pub struct Place(Address);

impl Place {
    #[inline(always)]
    pub fn read(self) -> usize {
        // SAFETY: what is writable is readable.
        unsafe { self.0.as_ptr::<usize>().read_unaligned() }
    }

    #[inline(always)]
    pub fn write(self, value: usize) {
        // SAFETY: `Places::at` checked it, and the object's code is not running yet.
        unsafe { self.0.as_ptr::<usize>().write_unaligned(value) }
    }
}

/// Hands out the places of one object.
pub struct Places {
    object: Loaded,
    /// Where a word may start in the segment of the last place. The next is nearly always there too.
    writable: Range<Vaddr>,
}

impl Places {
    pub fn of(object: Loaded) -> Self {
        Self { object, writable: Range::default() }
    }

    #[inline(always)]
    pub fn at(&mut self, offset: Vaddr) -> Result<Place> {
        if offset.0 < self.writable.start.0 || offset.0 >= self.writable.end.0 {
            let segment = self.segment_for(offset, 8)?;
            self.writable = segment.start..segment.end.offset(-7);
        }
        Ok(Place(self.object.mapping.at(offset)))
    }

    /// The aligned words of the last place's segment, and the address of the first.
    #[inline(always)]
    pub fn last_segment(&self) -> (Vaddr, &[Cell<u64>]) {
        let start = Vaddr(self.writable.start.0.next_multiple_of(8));
        let count = self.writable.end.0.saturating_sub(start.0).div_ceil(8) as usize;
        // SAFETY: `at` found these words writable, and the object's code is not running yet.
        (start, unsafe { core::slice::from_raw_parts(self.object.mapping.at(start).as_ptr(), count) })
    }

    /// The segment in which `size` bytes at `offset` may be written.
    #[cold]
    pub fn segment_for(&self, offset: Vaddr, size: u64) -> Result<Range<Vaddr>> {
        let rights = if has_text_relocations(self.object) { 0 } else { PF_W };
        let segment = self.object.mapping.segments().holding(offset, size, rights);
        segment.map(extent).ok_or_else(|| error!(self.object.path, "a relocation writes outside the writable segments"))
    }
}
