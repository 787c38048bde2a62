//! Views of an AArch64 ELF file that is edited in place.

use object::LittleEndian as LE;
use object::elf::{FileHeader64, SectionHeader64};
use object::read::elf::{FileHeader, SectionTable};

/// In an object: an empty section, with one relocation for each symbol that the object treats as tagged.
pub const SHT_AARCH64_MEMTAG_GLOBALS_STATIC: u32 = 0x7000_0007;
/// In a linked file: the descriptors of the tagged globals.
pub const SHT_AARCH64_MEMTAG_GLOBALS_DYNAMIC: u32 = 0x7000_0008;

/// The sections, to read.
pub type Sections<'a> = SectionTable<'a, FileHeader64<LE>>;

/// The sections of `file`.
pub fn sections(file: &[u8]) -> object::Result<Sections<'_>> {
    FileHeader64::<LE>::parse(file)?.sections(LE, file)
}

/// The section headers, to change. A damaged file has none.
pub fn section_headers(file: &mut [u8]) -> &mut [SectionHeader64<LE>] {
    let table =
        FileHeader64::<LE>::parse(&*file).and_then(|header| Ok((header.e_shoff(LE), header.shnum(LE, &*file)?)));
    let (start, count) = table.unwrap_or_default();
    part(file, (start, (count as u64).saturating_mul(size_of::<SectionHeader64<LE>>() as u64)))
}

/// The array at an offset and a size in bytes. It is empty if it does not fit.
pub fn part<T: object::Pod>(file: &mut [u8], (start, size): (u64, u64)) -> &mut [T] {
    let bytes = file.get_mut(start as usize..).and_then(|rest| rest.get_mut(..size as usize));
    bytes.and_then(|bytes| object::pod::slice_from_all_bytes_mut(bytes).ok()).unwrap_or_default()
}
