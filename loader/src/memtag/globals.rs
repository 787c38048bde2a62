//! Tagged globals: from an object's descriptors to tags in memory, and from there into pointers.

use super::policy;
use crate::base::error::{Attempt, Result};
use crate::files::mapping::Mapping;
use alloc::vec::Vec;
use core::ffi::CStr;
use core::ops::Range;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use memtag_elf::{Global, Image, Marks, Paddings, Vaddr};
use memtag_mte::{Address, GRANULE, Mte, PROT_MTE, Pointer, Tag, TagSet};
use rustix::io;
use rustix::mm::{self, MapFlags, MremapFlags};

/// The segments of one object that hold tagged globals.
pub struct TaggedSegments {
    mte: Mte,
    segments: Vec<Range<Address>>,
    /// The globals in them, by ascending address. With exact bounds each ends where its padding starts.
    pub globals: Vec<Range<Address>>,
    /// The number of the one that was found last. Tables mostly name them in order, which spares a search.
    last_found: AtomicUsize,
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
        let holder = self.holder(address).map(|number| &self.globals[number]);
        holder.map_or(pointer, |global| pointer.padded_for(global.end - global.start))
    }

    /// The number of the last global that starts at or before `address`.
    #[inline(never)]
    fn holder(&self, address: Address) -> Option<usize> {
        let last = self.last_found.load(Relaxed);
        let number = match self.globals.get(last..) {
            Some([this, next, ..]) if this.start <= address && address < next.start => last,
            Some([_, next, after, ..]) if next.start <= address && address < after.start => last + 1,
            _ => self.globals.partition_point(|global| global.start <= address).checked_sub(1)?,
        };
        self.last_found.store(number, Relaxed);
        Some(number)
    }

    /// Cuts the `paddings` off the ends of the globals.
    fn make_exact(&mut self, mapping: &Mapping, paddings: Paddings) {
        let mut is_settled = alloc::vec![false; self.globals.len()];
        for (start, padding) in paddings.iter() {
            let start = mapping.at(start);
            let Some(number) = self.holder(start).filter(|&number| self.globals[number].start == start) else {
                continue;
            };
            let (global, was_settled) = (&mut self.globals[number], core::mem::replace(&mut is_settled[number], true));
            let end = global.end.align_up(GRANULE) - padding;
            // A linker may fold constants that differ only in their zeros at the end. The longest counts.
            global.end = if was_settled { end.max(global.end) } else { end };
        }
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
    let (mut segments, mut globals, mut previous) = (Vec::new(), Vec::new(), Tag::ZERO);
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
        globals.push(start..start + size);
        log!(Tags, describe(tagged, size), path);
    }
    let mut tagged = TaggedSegments { mte, segments, globals, last_found: AtomicUsize::new(0) };
    if policy::current().exact {
        tagged.make_exact(mapping, marks.paddings);
    }
    Ok(Some(tagged))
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
