//! The pages of a block: which are open, and how they move.

use super::span::Span;
use crate::base::settings::{page_size, settings};
use memtag_mte::{Address, GRANULE, PROT_MTE};
use rustix::mm::{
    Advice, MapFlags, MprotectFlags, MremapFlags, ProtFlags, madvise, mmap_anonymous, mprotect, mremap_fixed,
};

const READ_WRITE: MprotectFlags = MprotectFlags::READ.union(MprotectFlags::WRITE);

/// How the heap maps the memory of blocks.
pub fn protection() -> ProtFlags {
    let tags = if settings().heap.is_some() { PROT_MTE } else { ProtFlags::empty() };
    ProtFlags::READ | ProtFlags::WRITE | tags
}

/// Maps fresh pages over the whole ones among `size` bytes from `start`. Says whether that worked.
///
/// # Safety
/// The caller owns the bytes, and is done with their contents.
pub unsafe fn replace(start: Address, size: usize) -> bool {
    let (low, high) = (start.align_up(page_size()), (start + size).align_down(page_size()));
    // SAFETY: passed on from the caller.
    low >= high
        || unsafe { mmap_anonymous(low.as_ptr(), high - low, protection(), MapFlags::PRIVATE | MapFlags::FIXED) }
            .is_ok()
}

/// Undoes any `mprotect` of the program's: glibc lets it free or move a large block as it is.
pub fn make_writable(span: &Span) {
    // SAFETY: it only adds access, to the caller's own block.
    let _ = unsafe { mprotect(span.mapping.start.as_ptr(), open_end(span) - span.mapping.start, READ_WRITE) };
}

/// The end of the page that holds the granule after a block of `size` bytes.
pub fn fence_end(span: &Span, size: usize) -> Address {
    ((span.first + size).align_up(GRANULE) + GRANULE).align_up(page_size())
}

fn open_end(span: &Span) -> Address {
    span.mapping.end() - span.closed_tail.get()
}

/// Discards and closes the pages past the fence of an untagged block of `size` bytes.
pub fn close_tail(span: &Span, size: usize) {
    let (from, to) = (fence_end(span, size), open_end(span));
    // SAFETY: no block covers those pages.
    if from < to && unsafe { mprotect(from.as_ptr(), to - from, MprotectFlags::empty()) }.is_ok() {
        span.closed_tail.set(span.mapping.end() - from);
        // SAFETY: as above.
        let _ = unsafe { madvise(from.as_ptr(), to - from, Advice::LinuxDontNeed) };
    }
}

/// Opens as much of a closed tail as a block of `size` bytes needs, unless memory has run out.
pub fn open_tail(span: &Span, size: usize) -> Option<()> {
    let (from, to) = (open_end(span), fence_end(span, size));
    if span.closed_tail.get() != 0 && from < to {
        // SAFETY: it only adds access, within the span.
        unsafe { mprotect(from.as_ptr(), to - from, READ_WRITE) }.ok()?;
        span.closed_tail.set(span.mapping.end() - to);
    }
    Some(())
}

/// Moves the pages of `from` into `to`, as far as they fit, and returns their length.
///
/// # Safety
/// The caller owns both. After a failure `from` is whole, and `to` is fit only to be unmapped.
pub unsafe fn move_pages(from: &Span, to: &Span) -> Option<usize> {
    let length = (open_end(from) - from.mapping.start).min(to.mapping.length);
    let (source, target) = (from.mapping.start.as_ptr(), to.mapping.start.as_ptr());
    // SAFETY: passed on from the caller.
    unsafe { mremap_fixed(source, length, to.mapping.length, MremapFlags::MAYMOVE, target) }.ok().map(|_| length)
}
