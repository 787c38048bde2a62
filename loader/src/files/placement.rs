//! Chooses an object's address, and maps its segments there.
//!
//! Mapping into free space costs the kernel a third of what mapping over a reservation does. So we first try the place
//! just below the last object, piece by piece, and reserve room only if something is in the way.

use super::mapping::{Mapping, cpu_has_bti};
use super::open::ElfFile;
use super::pages::{Pages, protect};
use crate::base::error::{Attempt, InFile, Result};
use crate::process::{own, page_size};
use memtag_elf::{Segments, Vaddr};
use memtag_mte::Address;
use memtag_runtime::sys;
use rustix::io;
use rustix::mm::ProtFlags;

/// Left free below the loader, where the kernel will put small mappings.
const LEEWAY: usize = 512 << 10;

/// What becomes of the gaps between an object's segments.
#[derive(Clone, Copy)]
pub enum Gaps {
    /// They are inaccessible, so that a library is one range to look up and to unmap.
    Claimed,
    /// Other mappings may go there, as when the kernel maps a program.
    Free,
}

/// Maps every loadable segment of `file`, if possible just below `newest`, the start of the last file still mapped.
///
/// So a library that is closed and opened again usually gets its old address, as under glibc. Programs with a stale
/// pointer into it rely on that.
pub fn map(file: &ElfFile, gaps: Gaps, newest: Option<Address>) -> Result<Mapping> {
    let headers = file.program_headers.clone();
    // SAFETY: the vector goes into `owned`, unchanged, and moving it does not move its elements.
    let borrowed = unsafe { core::slice::from_raw_parts(headers.as_ptr(), headers.len()) };
    let segments = Segments::check(borrowed, file.size, page_size() as u64).in_file(&file.path)?;
    let has_bti = cpu_has_bti() && file.has_bti()?;
    let mut mapping =
        Mapping { bias: Address::new(0), segments, program_headers: Address::of(&borrowed[0]), has_bti, owned: None };
    let ceiling = newest.filter(|&start| is_high(start)).unwrap_or(own::base() - LEEWAY);
    let pages = place(&mut mapping, file, gaps, ceiling).or_cannot("map", &file.path)?;
    // The program sees the headers in their segment, if they lie in one, and otherwise our copy.
    let in_file = &file.header.program_headers;
    if let Some(address) = segments.address_of(in_file.start, in_file.end - in_file.start)
        && address.0 % 8 == 0
    {
        mapping.program_headers = mapping.at(address);
    }
    mapping.owned = Some((headers, pages));
    sys::populate(mapping.relro());
    Ok(mapping)
}

/// The lower half of the address space is left to a program at a fixed address, and to its `brk`.
fn is_high(address: Address) -> bool {
    address.get() > own::base().get() / 2
}

/// Sets the bias, and maps everything.
fn place(mapping: &mut Mapping, file: &ElfFile, gaps: Gaps, ceiling: Address) -> io::Result<Pages> {
    let (span, alignment) = (mapping.span(), page_size().max(mapping.segments.alignment() as usize));
    // The last global must not border on another mapping, where tags might not be checked.
    let size = (span.end + 1).align_up(page_size()) - span.start;
    let mut map_into = |pages: Pages| {
        mapping.bias = pages.start() - span.start.get();
        map_segments(mapping, file, pages, size, gaps)
    };
    if file.header.is_fixed {
        let mut pages = Pages::empty_at(span.start);
        pages.claim(span.start + size)?;
        return map_into(pages);
    }
    let skew = span.start.get() % alignment;
    let start = Address::new(ceiling.get().saturating_sub(size + skew)).align_down(alignment) + skew;
    if is_high(start)
        && let Ok(pages) = map_into(Pages::empty_at(start))
    {
        return Ok(pages);
    }
    map_into(Pages::reserve(size, alignment, skew)?)
}

/// Covers `size` bytes from the start of `pages` with the segments and their zero-filled tails.
fn map_segments(mapping: &Mapping, file: &ElfFile, mut pages: Pages, size: usize, gaps: Gaps) -> io::Result<Pages> {
    let (mut done, end) = (pages.start(), pages.start() + size);
    for segment in mapping.segments.loads() {
        let (own, protection) = (mapping.pages(segment), mapping.protection(segment));
        let contents_end = mapping.at(Vaddr(segment.p_vaddr + segment.p_filesz));
        match gaps {
            Gaps::Claimed => pages.claim(own.start)?,
            Gaps::Free => pages.skip_to(own.start),
        }
        // Where the file's pages end. A segment with nothing in the file may point past its end, so it maps none.
        let zeros = if segment.p_filesz == 0 { own.start.max(done) } else { contents_end.align_up(page_size()) };
        if segment.p_filesz != 0 {
            pages.map(own.start..zeros, protection, Some((file, segment.p_offset & !(page_size() as u64 - 1))))?;
        }
        // The last of those pages goes on with whatever comes next in the file, where zeros belong.
        if segment.p_memsz > segment.p_filesz && contents_end < zeros {
            // qemu-aarch64 with large pages forgets the rights of all that lies 4 KiB or more past the file's end.
            let end_in_file = segment.p_offset + segment.p_filesz + (zeros - contents_end) as u64;
            let is_in_file = segment.p_filesz != 0 && end_in_file <= file.size.next_multiple_of(4096);
            let is_writable = protection.contains(ProtFlags::WRITE) && is_in_file;
            let read_only = if is_writable { zeros..zeros } else { zeros - page_size()..zeros };
            protect(read_only.clone(), ProtFlags::WRITE)?;
            // SAFETY: the rest of this page is the segment's, and writable now.
            unsafe { contents_end.as_ptr::<u8>().write_bytes(0, zeros - contents_end) };
            protect(read_only, protection)?;
        }
        pages.map(zeros..own.end, protection, None)?;
        done = own.end;
    }
    pages.claim(end)?;
    Ok(pages)
}
