//! Getting along with GNU's tools. Their ld, gdb, objdump and strip reject a file with a section of a processor type
//! that they do not know, and they know neither of the two for tagged globals.

use super::elf::{self, SHT_AARCH64_MEMTAG_GLOBALS_DYNAMIC, SHT_AARCH64_MEMTAG_GLOBALS_STATIC};
use object::LittleEndian as LE;
use object::elf::{SHT_PROGBITS, SHT_RELA};
use object::read::elf::SectionHeader;

/// Makes the descriptors of a linked file plain data. The loader finds them through the dynamic section.
///
/// `llvm-readelf --memtag` looks for them by type. If they are `in_use`, the true header therefore moves to the
/// reserved entry 0, which that tool reads and GNU's skip.
pub fn disguise_descriptors(file: &mut [u8], in_use: bool) {
    let [reserved, headers @ ..] = elf::section_headers(file) else { return };
    if let Some(header) = headers.iter_mut().find(|header| header.sh_type(LE) == SHT_AARCH64_MEMTAG_GLOBALS_DYNAMIC) {
        // In a file with very many sections, entry 0 holds their number.
        if in_use && reserved.sh_size(LE) == 0 {
            (reserved.sh_type, reserved.sh_addr) = (header.sh_type, header.sh_addr);
            (reserved.sh_offset, reserved.sh_size) = (header.sh_offset, header.sh_size);
        }
        header.sh_type.set(LE, SHT_PROGBITS);
    }
}

/// Makes an object's list of tagged symbols plain data, and returns the index of its section. Code that is built for
/// tagged globals works just as well on untagged ones.
pub fn disguise_tag_list(object: &mut [u8]) -> Option<usize> {
    let headers = elf::section_headers(object);
    let marker = headers.iter().position(|header| header.sh_type(LE) == SHT_AARCH64_MEMTAG_GLOBALS_STATIC)?;
    headers[marker].sh_type.set(LE, SHT_PROGBITS);
    Some(marker)
}

/// Makes an object fit for a final link by GNU ld or gold. Says whether it was not.
pub fn adapt_object(object: &mut [u8]) -> bool {
    let marker = disguise_tag_list(object);
    // gold crashes on relocations of an empty section.
    for header in elf::section_headers(object) {
        if header.sh_type(LE) == SHT_RELA && Some(header.sh_info(LE) as usize) == marker {
            header.sh_size.set(LE, 0);
        }
    }
    let frames = elf::sections(object).ok().and_then(|all| all.section_by_name(LE, b".eh_frame")?.1.file_range(LE));
    unmark_frames(elf::part(object, frames.unwrap_or_default())) | marker.is_some()
}

/// Drops the `G` that marks tagged frames from each CIE's augmentation string. libgcc ignores the mark, but GNU ld
/// prints an error for it and builds no table for the unwinder.
fn unmark_frames(mut records: &mut [u8]) -> bool {
    let mut changed = false;
    while let Some((length, rest)) = records.split_first_chunk_mut()
        && let Some((record, rest)) = rest.split_at_mut_checked(u32::from_le_bytes(*length) as usize)
    {
        if let [0, 0, 0, 0, _version, fields @ ..] = record
            && let Some(last) = fields.iter().position(|&byte| byte == 0).and_then(|end| end.checked_sub(1))
            && let [b'G', 0, code_alignment @ ..0x80, ..] = fields[last..]
        {
            // The number after the string takes up the spare byte, so that nothing moves.
            fields[last..][..3].copy_from_slice(&[0, code_alignment | 0x80, 0]);
            changed = true;
        }
        records = rest;
    }
    changed
}
