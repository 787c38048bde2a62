//! Tagged globals: from an object's descriptors to tags in memory, and from there into pointers.

use super::policy;
use crate::base::error::{Attempt, Result};
use crate::files::mapping::Mapping;
use alloc::vec::Vec;
use core::ffi::CStr;
use core::ops::Range;
use memtag_elf::{Global, Image, Marks, Vaddr};
use memtag_mte::{Address, GRANULE, Mte, PROT_MTE, Pointer, Tag, TagSet};
use rustix::io;
use rustix::mm::{self, MapFlags, MremapFlags};

/// The segments of one object that hold tagged globals.
pub struct TaggedSegments {
    mte: Mte,
    segments: Vec<Range<Address>>,
    /// The globals in them, by ascending address. With exact bounds each ends where its padding starts.
    pub globals: Vec<Range<Address>>,
}

impl TaggedSegments {
    /// The ABI's `LDG`, but safe for any address: outside these segments, the tag is 0.
    /// Every pointer to a global comes from here, so this is also where it gets the global's padding.
    #[inline(never)]
    pub fn load_tag(&self, address: Address) -> Pointer {
        if !self.segments.iter().any(|segment| segment.contains(&address)) {
            return address.into();
        }
        // SAFETY: globals lie only in readable segments.
        let pointer = unsafe { self.mte.load_tag(address) };
        if pointer.tag() == Tag::ZERO {
            return pointer;
        }
        let holder = self.globals[..self.globals.partition_point(|global| global.start <= address)].last();
        holder.map_or(pointer, |global| pointer.padded_for(global.end - global.start))
    }
}

/// Gives each of an object's tagged globals a random tag, never that of the one before it. `None` if it has none, or
/// the policy leaves globals untagged.
#[inline(never)]
pub fn tag(mapping: &Mapping, marks: &Marks, path: &CStr) -> Result<Option<TaggedSegments>> {
    let Some(mte) = policy::current().globals.filter(|_| marks.has_globals()) else { return Ok(None) };
    // In a program linked at a fixed address, lld leaves no relocations that could put the tags into the GOT.
    if mapping.bias.get() == 0 {
        return Ok(None);
    }
    let (mut segments, mut previous) = (Vec::new(), Tag::ZERO);
    let mut taggable_end = Address::new(0);
    for global in marks.globals() {
        let (start, size) = (mapping.at(global.start), global.size as usize);
        if (start + size).get() > taggable_end.get() {
            let pages = make_taggable(mapping, global, taggable_end).or_cannot("remap its data for tagging", &path)?;
            taggable_end = pages.end;
            segments.push(pages);
        }
        let tagged = mte.random_tag(start, TagSet::EMPTY.with(previous));
        // SAFETY: the descriptors were checked to lie in writable data, and no pointer to it exists yet.
        unsafe { mte.store_tags(tagged, size) };
        previous = tagged.tag();
        log!(Tags, describe(tagged, size), path);
    }
    Ok(Some(TaggedSegments { mte, segments, globals: bounds(mapping, marks) }))
}

/// The bytes of each tagged global.
fn bounds(mapping: &Mapping, marks: &Marks) -> Vec<Range<Address>> {
    let granules = |global: Global| mapping.at(global.start)..mapping.at(global.start) + global.size as usize;
    let mut globals: Vec<_> = marks.globals().map(granules).collect();
    let mut is_settled = alloc::vec![false; globals.len()];
    for (start, padding) in marks.paddings.iter().filter(|_| policy::current().exact) {
        let Ok(index) = globals.binary_search_by_key(&mapping.at(start), |global| global.start) else { continue };
        let (global, was_settled) = (&mut globals[index], core::mem::replace(&mut is_settled[index], true));
        let end = global.end.align_up(GRANULE) - padding;
        // A linker may fold constants that differ only in their zeros at the end. The longest counts.
        global.end = if was_settled { end.max(global.end) } else { end };
    }
    globals
}

fn describe(global: Pointer, size: usize) -> Vec<u8> {
    text!["tagged global at ", global.address(), ": ", size, " bytes, tag ", usize::from(global.tag().get()), ", in "]
}

/// Swaps the pages of the segment that holds `global` for an anonymous copy, since pages of a file cannot hold tags.
/// Those below `from` were swapped with the segment before. Returns the others.
fn make_taggable(mapping: &Mapping, global: Global, from: Address) -> io::Result<Range<Address>> {
    let segment = mapping.segments().holding(global.start, global.size, 0).expect("the descriptors were checked");
    let pages = mapping.pages(segment).start.max(from)..mapping.pages(segment).end;
    let size = pages.end - pages.start;
    // The next segment may share the last page. The rest is zero, and stays untouched until it is tagged.
    let sharers = mapping.segments().loads().filter(|other| mapping.at(Vaddr(other.p_vaddr)) < pages.end);
    let contents_ends = sharers.map(|other| mapping.at(Vaddr(other.p_vaddr + other.p_filesz)));
    let contents_end = contents_ends.max().unwrap_or_default().min(pages.end);
    // SAFETY: the copy is as large as the pages and has their contents, so whatever borrows from them sees no change.
    unsafe {
        let copy =
            mm::mmap_anonymous(core::ptr::null_mut(), size, mapping.protection(segment) | PROT_MTE, MapFlags::PRIVATE)?;
        copy.cast::<u8>().copy_from_nonoverlapping(pages.start.as_ptr(), contents_end.max(pages.start) - pages.start);
        if let Err(why) = mm::mremap_fixed(copy, size, size, MremapFlags::MAYMOVE, pages.start.as_ptr()) {
            let _ = mm::munmap(copy, size);
            return Err(why);
        }
    }
    Ok(pages)
}
