//! The table that `memtag-cc` adds for exact bounds: how many bytes of each tagged global are padding.
//!
//! A note holds the distances to the table's start and end. Each entry is the distance to a global plus its padding,
//! which is less than the global's alignment. All are signed, of 32 bits, and counted from their own place.

use crate::address::Vaddr;
use crate::error::{Error, Result};
use crate::image::Image;
use crate::{bytes, notes};

const OWNER: &[u8] = b"ld-memtag\0";
const EXACT_BOUNDS: u32 = 1;
const GRANULE: u64 = 16;

/// An object's table.
#[derive(Clone, Copy, Default)]
pub struct Paddings<'a> {
    start: u64,
    entries: &'a [i32],
}

impl<'a> Paddings<'a> {
    /// `None` if the object was built without exact bounds.
    pub(crate) fn parse(image: &impl Image<'a>) -> Result<Option<Self>> {
        let Some((place, note)) = notes::find(image, OWNER, EXACT_BOUNDS) else { return Ok(None) };
        let follow = |at: usize| Some(target(place.0 + at as u64, bytes::u32_at(note, at)?.cast_signed()));
        let table = follow(0).zip(follow(4)).and_then(|(start, end)| {
            Some(Self { start, entries: image.array(Vaddr(start), end.checked_sub(start)?)? })
        });
        table.map(Some).ok_or(Error("the table of exact sizes lies outside the segments"))
    }

    /// The start and the padding of each global, in no order. One that the linker left untagged may be among them.
    pub fn iter(&self) -> impl Iterator<Item = (Vaddr, usize)> + use<'a> {
        let places = (self.start..).step_by(size_of::<i32>());
        let targets = self.entries.iter().zip(places).map(|(&distance, place)| target(place, distance));
        targets.map(|target| (Vaddr(target - target % GRANULE), (target % GRANULE) as usize))
    }
}

fn target(place: u64, distance: i32) -> u64 {
    place.wrapping_add_signed(distance.into())
}
