//! Program headers.

use crate::address::Vaddr;
use crate::bytes;
use crate::error::{Result, ensure};
use core::ops::Range;
pub use goblin::elf::program_header::program_header64::ProgramHeader;
use goblin::elf::program_header::{PF_R, PF_W, PF_X, PT_GNU_EH_FRAME, PT_GNU_RELRO, PT_LOAD, PT_TLS};

/// No segment reaches past this link-time address, so sums of addresses and sizes cannot overflow.
pub const MAX_ADDRESS: u64 = 1 << 48;
const MAX_ALIGNMENT: u64 = 1 << 32;
/// Every thread gets a copy of every TLS segment.
const MAX_TLS_SIZE: u64 = 1 << 30;

/// The addresses that a segment covers in memory.
pub fn extent(segment: &ProgramHeader) -> Range<Vaddr> {
    Vaddr(segment.p_vaddr)..Vaddr(segment.p_vaddr.saturating_add(segment.p_memsz))
}

/// Copies program headers out of bytes that may be misaligned.
pub fn program_headers(bytes: &[u8]) -> alloc::vec::Vec<ProgramHeader> {
    let copy = |bytes| {
        let mut header = ProgramHeader::default();
        plain::copy_from_bytes(&mut header, bytes).map(|()| header).ok()
    };
    bytes.chunks_exact(size_of::<ProgramHeader>()).filter_map(copy).collect()
}

/// Program headers whose loadable segments are in order, apart, and inside the file.
#[derive(Clone, Copy)]
pub struct Segments<'a>(&'a [ProgramHeader]);

impl<'a> Segments<'a> {
    /// Checks that the segments can be mapped from a file of `file_size` bytes.
    pub fn check(headers: &'a [ProgramHeader], file_size: u64, page_size: u64) -> Result<Self> {
        let segments = Self(headers);
        let mut previous: Option<&ProgramHeader> = None;
        for segment in segments.loads() {
            check_size(segment)?;
            let in_file = segment.p_filesz == 0 || segment.p_offset.saturating_add(segment.p_filesz) <= file_size;
            ensure(in_file, "cut off: a segment lies past the end of the file")?;
            let congruent = segment.p_vaddr % page_size == segment.p_offset % page_size;
            ensure(congruent, "a segment is not aligned to this kernel's pages; link with -z max-page-size=65536")?;
            if let Some(previous) = previous.replace(segment) {
                let end = extent(previous).end.0;
                ensure(end <= segment.p_vaddr, "segments overlap or are out of order")?;
                // A shared page is mapped as the later segment asks, which must suit the earlier one too.
                let apart = end.next_multiple_of(page_size) <= segment.p_vaddr;
                ensure(
                    apart || previous.p_flags & !segment.p_flags == 0,
                    "segments with different rights share a page",
                )?;
            }
        }
        ensure(previous.is_some(), "no loadable segments")?;
        segments.check_inner(page_size)?;
        Ok(segments)
    }

    /// Checks the headers that describe parts of the loadable segments.
    fn check_inner(&self, page_size: u64) -> Result<()> {
        if let Some(tls) = self.find(PT_TLS) {
            check_size(tls)?;
            ensure(tls.p_memsz.max(tls.p_align) <= MAX_TLS_SIZE, "more than 1 GiB of thread-local data")?;
            let readable = tls.p_filesz == 0 || self.holding(Vaddr(tls.p_vaddr), tls.p_filesz, PF_R).is_some();
            ensure(readable, "the thread-local data lies outside the segments")?;
        }
        if let Some(relro) = self.find(PT_GNU_RELRO) {
            let (inner, span) = (extent(relro), self.span());
            // Linkers round its end up to the largest page that they allow for.
            let inside =
                span.start <= inner.start && inner.end.0 <= span.end.0.next_multiple_of(page_size.max(1 << 16));
            let mut code = self.loads().filter(|segment| segment.p_flags & (PF_X | PF_W) == PF_X).map(extent);
            let spares_code = code.all(|code| code.end <= inner.start || inner.end <= code.start);
            ensure(inside && spares_code, "the RELRO region lies outside the data segments")?;
        }
        let frames = self.find(PT_GNU_EH_FRAME);
        let readable = frames.is_none_or(|frames| self.holding(Vaddr(frames.p_vaddr), frames.p_memsz, PF_R).is_some());
        ensure(readable, "the unwind table lies outside the segments")
    }

    /// Every header.
    pub fn all(&self) -> &'a [ProgramHeader] {
        self.0
    }

    /// The loadable segments, by ascending address.
    pub fn loads(&self) -> impl Iterator<Item = &'a ProgramHeader> + use<'a> {
        self.0.iter().filter(|segment| segment.p_type == PT_LOAD && (segment.p_memsz != 0 || segment.p_filesz != 0))
    }

    /// The first header of a type, unless it is empty.
    pub fn find(&self, kind: u32) -> Option<&'a ProgramHeader> {
        self.0.iter().find(|segment| segment.p_type == kind).filter(|segment| segment.p_memsz != 0)
    }

    /// The loadable segment that holds all `size` bytes from `start` and has the `PF_` bits in `rights`.
    pub fn holding(&self, start: Vaddr, size: u64, rights: u32) -> Option<&'a ProgramHeader> {
        let end = start.0.checked_add(size)?;
        let mut suitable = self.loads().filter(|segment| segment.p_flags & rights == rights);
        suitable.find(|segment| segment.p_vaddr <= start.0 && end <= segment.p_vaddr + segment.p_memsz)
    }

    /// From the start of the first loadable segment to the end of the last.
    pub fn span(&self) -> Range<Vaddr> {
        self.loads().map(extent).reduce(|first, last| first.start..last.end).unwrap_or_default()
    }

    /// The largest alignment that a loadable segment asks for.
    pub fn alignment(&self) -> u64 {
        self.loads().map(|segment| segment.p_align).fold(1, u64::max)
    }

    /// Where the `size` bytes at file offset `offset` are in memory, if they are loaded.
    pub fn address_of(&self, offset: u64, size: u64) -> Option<Vaddr> {
        self.loads().filter(|segment| segment.p_flags & PF_R != 0).find_map(|segment| {
            let inside = offset.checked_sub(segment.p_offset)?;
            (inside.checked_add(size)? <= segment.p_filesz).then(|| Vaddr(segment.p_vaddr + inside))
        })
    }
}

/// Whether a `PT_GNU_PROPERTY` note says that all code has landing pads for Branch Target Identification.
pub fn has_bti(note: &[u8]) -> bool {
    const AARCH64_FEATURE_1_AND: u32 = 0xc000_0000;
    const NOTE_HEADER: usize = 16;
    let mut at = NOTE_HEADER;
    while let (Some(kind), Some(size)) = (bytes::u32_at(note, at), bytes::u32_at(note, at + 4)) {
        if kind == AARCH64_FEATURE_1_AND {
            return bytes::u32_at(note, at + 8).is_some_and(|features| features & 1 != 0);
        }
        at += 8 + (size as usize).next_multiple_of(8);
    }
    false
}

fn check_size(segment: &ProgramHeader) -> Result<()> {
    ensure(segment.p_filesz <= segment.p_memsz, "a segment is larger in the file than in memory")?;
    ensure(extent(segment).end.0 <= MAX_ADDRESS, "a segment lies beyond the address space")?;
    let alignment = segment.p_align.max(1);
    ensure(alignment.is_power_of_two() && alignment <= MAX_ALIGNMENT, "a segment has an impossible alignment")
}
