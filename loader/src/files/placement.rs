//! Chooses an object's address, and maps its segments there.
//!
//! Mapping into free space costs the kernel a third of what mapping over a reservation does. So we first try the place
//! just below the last object, piece by piece, and reserve room only if something is in the way.

use super::mapping::{Mapping, protect};
use super::open::ElfFile;
use crate::entry;
use crate::namespace::NAMESPACE;
use crate::process::page_size;
use core::ops::Range;
use memtag_elf::{Image, Vaddr};
use memtag_mte::Address;
use rustix::io::{self, Errno};
use rustix::mm::{self, MapFlags, ProtFlags};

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

/// Pages that are unmapped when this is dropped.
pub struct Pages(Range<Address>);

impl Drop for Pages {
    fn drop(&mut self) {
        if !self.0.is_empty() {
            // SAFETY: they are ours, and whatever borrowed from them goes with their owner.
            let _ = unsafe { mm::munmap(self.0.start.as_ptr(), self.0.end - self.0.start) };
        }
    }
}

impl Pages {
    /// Maps `range` from a file, or as zeros. It must lie inside these pages, or extend them into free space.
    fn map(&mut self, range: Range<Address>, protection: ProtFlags, from: Option<(&ElfFile, u64)>) -> io::Result<()> {
        if range.is_empty() {
            return Ok(());
        }
        let is_ours = range.end <= self.0.end;
        let flags = MapFlags::PRIVATE | if is_ours { MapFlags::FIXED } else { MapFlags::FIXED_NOREPLACE };
        let (start, size) = (range.start.as_ptr(), range.end - range.start);
        // SAFETY: only our own pages are replaced, and nothing uses them yet.
        let mapped = Address::of(unsafe {
            match from {
                Some((file, offset)) => mm::mmap(start, size, protection, flags, &file.descriptor, offset)?,
                None => mm::mmap_anonymous(start, size, protection, flags)?,
            }
        });
        if mapped != range.start {
            // Before Linux 4.17 and QEMU 8, the address is only a hint.
            drop(Self(mapped..mapped + size));
            return Err(Errno::EXIST);
        }
        self.0.end = self.0.end.max(range.end);
        Ok(())
    }

    /// Makes sure that nothing else can be mapped up to `end`.
    fn claim(&mut self, end: Address) -> io::Result<()> {
        self.map(self.0.end..end, ProtFlags::empty(), None)
    }

    /// Starts afresh after a gap that is not ours, so what lies before it is never unmapped.
    fn skip_to(&mut self, start: Address) {
        if self.0.end < start {
            self.0 = start..start;
        }
    }

    /// Room for `size` bytes anywhere, `skew` bytes past a multiple of `alignment`.
    fn reserve(size: usize, alignment: usize, skew: usize) -> io::Result<Self> {
        // SAFETY: the kernel picks an unused address.
        let room = Address::of(unsafe {
            mm::mmap_anonymous(core::ptr::null_mut(), size + alignment, ProtFlags::empty(), MapFlags::PRIVATE)?
        });
        let start = (room - skew).align_up(alignment) + skew;
        drop([Self(room..start), Self(start + size..room + size + alignment)]);
        Ok(Self(start..start + size))
    }
}

/// The lower half of the address space is left to a program at a fixed address, and to its `brk`.
fn is_high(address: Address) -> bool {
    address.get() > entry::own_header().get() / 2
}

/// Where the newest object that we placed starts. So a library that is closed and opened again usually gets its old
/// address, as under glibc, which programs with a stale pointer into it rely on.
fn ceiling() -> Address {
    let newest = NAMESPACE.read().objects.iter().copied().rfind(|object| object.identity.is_some());
    let start = newest.map(|object| object.link_map.span().start).filter(|&start| is_high(start));
    start.unwrap_or(entry::own_header() - LEEWAY)
}

impl Mapping {
    /// Sets the bias, and maps everything.
    pub(super) fn place(&mut self, file: &ElfFile, gaps: Gaps) -> io::Result<Pages> {
        let (span, alignment) = (self.span(), page_size().max(self.segments().alignment() as usize));
        // The last global must not border on another mapping, where tags might not be checked.
        let size = (span.end + 1).align_up(page_size()) - span.start;
        let mut fill = |pages: Pages| {
            self.bias = pages.0.start - span.start.get();
            self.fill(file, pages, size, gaps)
        };
        if file.header.is_fixed {
            let mut pages = Pages(span.start..span.start);
            pages.claim(span.start + size)?;
            return fill(pages);
        }
        let skew = span.start.get() % alignment;
        let start = Address::new(ceiling().get().saturating_sub(size + skew)).align_down(alignment) + skew;
        let attempt = if is_high(start) { fill(Pages(start..start)) } else { Err(Errno::EXIST) };
        attempt.or_else(|_| fill(Pages::reserve(size, alignment, skew)?))
    }

    /// Covers `size` bytes from the start of `pages` with the segments and their zero-filled tails.
    fn fill(&self, file: &ElfFile, mut pages: Pages, size: usize, gaps: Gaps) -> io::Result<Pages> {
        let (mut done, end) = (pages.0.start, pages.0.start + size);
        for segment in self.segments().loads() {
            let (own, protection) = (self.pages(segment), self.protection(segment));
            let contents_end = self.at(Vaddr(segment.p_vaddr + segment.p_filesz));
            match gaps {
                Gaps::Claimed => pages.claim(own.start)?,
                Gaps::Free => pages.skip_to(own.start),
            }
            // A segment with nothing in the file may point past its end.
            let zeros = if segment.p_filesz == 0 { own.start.max(done) } else { contents_end.align_up(page_size()) };
            if segment.p_filesz != 0 {
                pages.map(own.start..zeros, protection, Some((file, segment.p_offset & !(page_size() as u64 - 1))))?;
            }
            if segment.p_memsz > segment.p_filesz && contents_end < zeros {
                let is_writable = protection.contains(ProtFlags::WRITE) && segment.p_filesz != 0;
                let locked = if is_writable { zeros..zeros } else { zeros - page_size()..zeros };
                protect(locked.clone(), ProtFlags::WRITE)?;
                // SAFETY: the rest of this page is the segment's, and writable now.
                unsafe { contents_end.as_ptr::<u8>().write_bytes(0, zeros - contents_end) };
                protect(locked, protection)?;
            }
            pages.map(zeros..own.end, protection, None)?;
            done = own.end;
        }
        pages.claim(end)?;
        Ok(pages)
    }
}
