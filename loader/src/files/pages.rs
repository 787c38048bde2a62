//! Ranges of pages: their ownership, and their protection.

use super::open::ElfFile;
use core::ops::Range;
use memtag_mte::Address;
use rustix::io::{self, Errno};
use rustix::mm::{self, MapFlags, MprotectFlags, ProtFlags};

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
    /// No pages yet. Those that are mapped will start here.
    pub fn empty_at(start: Address) -> Self {
        Self(start..start)
    }

    pub fn start(&self) -> Address {
        self.0.start
    }

    /// Maps `range` from a file, or as zeros. It must lie inside these pages, or extend them into free space.
    pub fn map(
        &mut self,
        range: Range<Address>,
        protection: ProtFlags,
        from: Option<(&ElfFile, u64)>,
    ) -> io::Result<()> {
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
    pub fn claim(&mut self, end: Address) -> io::Result<()> {
        self.map(self.0.end..end, ProtFlags::empty(), None)
    }

    /// Starts afresh after a gap that is not ours, so what lies before it is never unmapped.
    pub fn skip_to(&mut self, start: Address) {
        if self.0.end < start {
            self.0 = start..start;
        }
    }

    /// Room for `size` bytes anywhere, `skew` bytes past a multiple of `alignment`.
    pub fn reserve(size: usize, alignment: usize, skew: usize) -> io::Result<Self> {
        // SAFETY: the kernel picks an unused address.
        let room = Address::of(unsafe {
            mm::mmap_anonymous(core::ptr::null_mut(), size + alignment, ProtFlags::empty(), MapFlags::PRIVATE)?
        });
        let start = (room - skew).align_up(alignment) + skew;
        // The excess on both sides is given back.
        drop([Self(room..start), Self(start + size..room + size + alignment)]);
        Ok(Self(start..start + size))
    }
}

/// Changes the protection of an object's pages or a stack's, if the range has any.
pub fn protect(pages: Range<Address>, protection: ProtFlags) -> io::Result<()> {
    if pages.is_empty() {
        return Ok(());
    }
    // SAFETY: the pages are the caller's, which takes away only rights that their users do not need.
    unsafe {
        mm::mprotect(pages.start.as_ptr(), pages.end - pages.start, MprotectFlags::from_bits_retain(protection.bits()))
    }
}
