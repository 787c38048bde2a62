//! The marks in a linked file's dynamic section, where the linker cannot be made to get them right.

use crate::request::{Mode, Tagging};
use anyhow::{Result, ensure};
use object::LittleEndian as LE;
use object::elf::{DT_NULL, Dyn64, ET_EXEC, FileHeader64, PT_DYNAMIC};
use object::read::elf::{FileHeader, ProgramHeader};

const DT_AARCH64_MEMTAG_MODE: u64 = 0x7000_0009;
const DT_AARCH64_MEMTAG_HEAP: u64 = 0x7000_000b;
const DT_AARCH64_MEMTAG_STACK: u64 = 0x7000_000c;
const DT_AARCH64_MEMTAG_GLOBALS: u64 = 0x7000_000d;
const DT_AARCH64_MEMTAG_GLOBALSSZ: u64 = 0x7000_000f;

/// Adds the marks that the linker did not know, and drops tagged globals where they cannot work. Says whether any
/// globals are tagged. `new_size` is that of the descriptors, if they were rewritten.
pub fn settle(file: &mut [u8], tagging: Tagging, mode: Mode, new_size: Option<u64>) -> Result<bool> {
    let header = FileHeader64::<LE>::parse(&*file)?;
    let is_position_dependent = header.e_type(LE) == ET_EXEC;
    let segments = header.program_headers(LE, &*file)?;
    let Some(segment) = segments.iter().find(|segment| segment.p_type(LE) == PT_DYNAMIC) else { return Ok(false) };
    let range = segment.file_range(LE);
    let slots = super::elf::part::<Dyn64<LE>>(file, range);

    let entries = slots.iter().map(|slot| (slot.d_tag.get(LE), slot.d_val.get(LE)));
    let old: Vec<_> = entries.take_while(|&(tag, _)| tag != DT_NULL.into()).collect();
    let mut new = old.clone();
    for (_, size) in new.iter_mut().filter(|(tag, _)| *tag == DT_AARCH64_MEMTAG_GLOBALSSZ) {
        *size = new_size.unwrap_or(*size);
    }
    // Without PIE, lld fills the GOT itself and leaves no relocation that could bring a tag.
    if is_position_dependent || !tagging.globals || new_size == Some(0) {
        new.retain(|&(tag, _)| tag != DT_AARCH64_MEMTAG_GLOBALS && tag != DT_AARCH64_MEMTAG_GLOBALSSZ);
    }
    // GNU ld and gold leave five spare slots for such additions.
    let marks = [
        (DT_AARCH64_MEMTAG_MODE, mode == Mode::Async),
        (DT_AARCH64_MEMTAG_HEAP, tagging.heap),
        (DT_AARCH64_MEMTAG_STACK, tagging.stack),
    ];
    let lacking = marks.into_iter().filter(|&(mark, _)| tagging.any() && old.iter().all(|&(tag, _)| tag != mark));
    new.extend(lacking.map(|(mark, value)| (mark, value.into())));
    ensure!(new.len() < slots.len(), "the linker left no room for the marks; link with -fuse-ld=lld");

    for (slot, &(tag, value)) in slots.iter_mut().zip(new.iter().chain(std::iter::repeat(&(0, 0)))) {
        slot.d_tag.set(LE, tag);
        slot.d_val.set(LE, value);
    }
    Ok(new.iter().any(|&(tag, _)| tag == DT_AARCH64_MEMTAG_GLOBALS))
}
