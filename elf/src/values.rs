//! The values of the dynamic section's entries, by tag.

use crate::address::Vaddr;
use crate::error::{Error, Result};
use crate::image::Image;
use goblin::elf::dynamic::dyn64::Dyn;
use goblin::elf::dynamic::{DT_GNU_HASH, DT_VERSYM};

/// An index to the entries. Of several with one tag, the last counts.
pub(crate) struct Values<'e> {
    pub entries: &'e [Dyn],
    /// For each slot, the entry's position plus one.
    positions: [u16; 128],
}

impl<'e> Values<'e> {
    #[inline(never)]
    pub fn new(entries: &'e [Dyn]) -> Self {
        let mut positions = [0; 128];
        for (position, entry) in (1..=u16::MAX).zip(entries) {
            if let Some(slot) = Self::slot(entry.d_tag) {
                positions[slot] = position;
            }
        }
        Self { entries, positions }
    }

    /// The tags that matter are the standard ones, `DT_GNU_HASH`, and a run from the versions' to AArch64's own.
    fn slot(tag: u64) -> Option<usize> {
        match tag {
            0..63 => Some(tag as usize),
            DT_GNU_HASH => Some(63),
            DT_VERSYM..0x7000_0030 => Some((tag - DT_VERSYM) as usize + 64),
            _ => None,
        }
    }

    #[inline(never)]
    pub fn get(&self, tag: u64) -> Option<u64> {
        self.entries.get(usize::from(self.positions[Self::slot(tag)?]).wrapping_sub(1)).map(|entry| entry.d_val)
    }

    /// The array whose address and size two entries give. One without the other is `None`.
    pub fn array<'a, T: plain::Plain>(&self, image: &impl Image<'a>, address: u64, size: u64) -> Option<&'a [T]> {
        match (self.get(address), self.get(size)) {
            (Some(address), Some(size)) => image.array(Vaddr(address), size),
            (None, None | Some(0)) => Some(&[]),
            _ => None,
        }
    }

    /// The bytes from where an entry points to the end of that segment, for a table that states no size.
    pub fn table<'a>(&self, image: &impl Image<'a>, tag: u64, outside: &'static str) -> Result<Option<&'a [u8]>> {
        self.get(tag).map(|address| image.bytes_from(Vaddr(address)).ok_or(Error(outside))).transpose()
    }
}
