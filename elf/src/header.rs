//! The file header.

use crate::address::Vaddr;
use crate::error::{Error, Result, ensure};
use crate::segments::ProgramHeader;
use core::ops::Range;
use goblin::elf::header::{self, header64};

/// The file may be sound, but it is for another machine. A search passes over it.
pub const FOREIGN: Error = Error("built for another architecture, not 64-bit little-endian AArch64");

/// Linkers write about a dozen.
const MAX_PROGRAM_HEADERS: u16 = 1024;

/// The header of an AArch64 program or library.
pub struct Header {
    /// Whether it must be mapped at its link-time addresses.
    pub is_fixed: bool,
    /// Where a program starts.
    pub entry: Vaddr,
    /// Where the program headers are in the file.
    pub program_headers: Range<u64>,
}

impl Header {
    /// Reads the first bytes of a file.
    pub fn parse(start: &[u8]) -> Result<Self> {
        if !start.starts_with(header::ELFMAG) {
            return Err(Error(describe_other(start)));
        }
        let mut raw = header64::Header::default();
        plain::copy_from_bytes(&mut raw, start).map_err(|_| Error("file too short: cut off inside the ELF header"))?;
        let format = (raw.e_ident[header::EI_CLASS], raw.e_ident[header::EI_DATA], raw.e_machine);
        ensure(format == (header::ELFCLASS64, header::ELFDATA2LSB, header::EM_AARCH64), FOREIGN.0)?;
        ensure(raw.e_ident[header::EI_VERSION] == header::EV_CURRENT && raw.e_version == 1, "unknown ELF version")?;
        let system = raw.e_ident[header::EI_OSABI];
        ensure(matches!(system, header::ELFOSABI_NONE | header::ELFOSABI_GNU), "built for another operating system")?;
        ensure(matches!(raw.e_type, header::ET_EXEC | header::ET_DYN), "neither a program nor a shared library")?;
        ensure(usize::from(raw.e_phentsize) == size_of::<ProgramHeader>(), "program headers have the wrong size")?;
        ensure((1..=MAX_PROGRAM_HEADERS).contains(&raw.e_phnum), "no program headers, or more than 1024")?;
        let end = raw.e_phoff.saturating_add(u64::from(raw.e_phnum) * u64::from(raw.e_phentsize));
        Ok(Self {
            is_fixed: raw.e_type == header::ET_EXEC,
            entry: Vaddr(raw.e_entry),
            program_headers: raw.e_phoff..end,
        })
    }
}

/// Names the files that are commonly mistaken for programs and libraries. Each message opens with glibc's words,
/// which foreign-function libraries look for in `dlerror`.
fn describe_other(start: &[u8]) -> &'static str {
    let mentions = |word: &[u8]| start.windows(word.len()).any(|window| window == word);
    match start {
        [] => "file too short: it is empty",
        [b'#', b'!', ..] => "invalid ELF header: this is a script; run its interpreter instead",
        _ if start.starts_with(b"!<arch>") => "invalid ELF header: this is a static archive",
        _ if mentions(b"GROUP") || mentions(b"INPUT") => {
            "invalid ELF header: this is a linker script; name the library that it lists"
        }
        _ => "invalid ELF header: not an ELF file",
    }
}
