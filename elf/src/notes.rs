//! The notes in an object's `PT_NOTE` segments.

use crate::address::Vaddr;
use crate::bytes;
use crate::image::Image;
use goblin::elf::program_header::PT_NOTE;

const HEADER: usize = 12;

/// The contents of the first note of this `owner`, whose name ends in NUL, and of this `kind`; and where they are.
pub fn find<'a>(image: &impl Image<'a>, owner: &[u8], kind: u32) -> Option<(Vaddr, &'a [u8])> {
    image.segments().all().iter().filter(|segment| segment.p_type == PT_NOTE).find_map(|segment| {
        let mut notes = image.bytes_from(Vaddr(segment.p_vaddr))?.get(..segment.p_filesz as usize)?;
        let padded = |size: usize| size.next_multiple_of(if segment.p_align == 8 { 8 } else { 4 });
        loop {
            let (name_size, size) = (bytes::u32_at(notes, 0)? as usize, bytes::u32_at(notes, 4)? as usize);
            let rest = notes.get(padded(HEADER + name_size)..)?;
            if bytes::u32_at(notes, 8)? == kind && notes.get(HEADER..HEADER + name_size)? == owner {
                return Some((Vaddr(segment.p_vaddr + segment.p_filesz - rest.len() as u64), rest.get(..size)?));
            }
            notes = rest.get(padded(size)..)?;
        }
    })
}
