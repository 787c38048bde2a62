//! Blocks that have a mapping of their own.

use super::span::{Shape, Slot, Span};
use super::{class, page_size, protect, report_any, space};
use memtag_mte::{Address, GRANULE};
use rustix::mm::{Advice, MprotectFlags, MremapFlags, madvise, mprotect, mremap_fixed};
use rustix_futex_sync::Mutex;

/// Tagging touches every page, so a block larger than this keeps tag 0, and only its edges are tagged.
pub const LARGEST_TAGGED: usize = 16 << 20;
const MOST_SPARES: usize = 32;
const FEWEST_SPARE_BYTES: usize = 4 << 20;
const MOST_SPARE_BYTES: usize = 48 << 20;
const READ_WRITE: MprotectFlags = MprotectFlags::READ.union(MprotectFlags::WRITE);

pub static SPARES: Mutex<Spares> = Mutex::new(Spares { newest: None, largest_freed: 0 });

/// Freed mappings kept for reuse, which spares the program a page fault for each page.
#[derive(Default)]
pub struct Spares {
    newest: Option<&'static Span>,
    /// A mapping is kept only if one as large was freed before, so a buffer that is used once goes back at once.
    largest_freed: usize,
}

/// A free slot of at least `size` bytes. If it never had an owner, it holds zeros.
pub fn take(size: usize, alignment: usize) -> Option<Slot> {
    reuse(size, alignment).or_else(|| map(size, alignment))?.slot(0)
}

/// A new span whose slot starts `lead` bytes in, and is aligned to that power of two.
pub fn map(size: usize, lead: usize) -> Option<&'static Span> {
    space::map(Shape { class: class::COUNT, lead, slot_size: size, slots: 1 }, lead)
}

fn list(first: Option<&'static Span>) -> impl Iterator<Item = &'static Span> {
    core::iter::successors(first, |span| span.next.get())
}

fn reuse(size: usize, alignment: usize) -> Option<&'static Span> {
    let spares = SPARES.lock();
    // The newest is in quarantine.
    let links = list(spares.newest);
    let suits = |span: &&Span| (size..=2 * size).contains(&span.slot_size) && span.first.get() & (alignment - 1) == 0;
    let pairs = links.filter_map(|before| Some((before, before.next.get().filter(suits)?)));
    let (before, span) = pairs.min_by_key(|(_, span)| span.slot_size)?;
    before.next.set(span.next.get());
    Some(span)
}

/// Whether a span that is being freed should go to [`keep`], rather than be unmapped.
pub fn is_worth_keeping(span: &Span) -> bool {
    span.slot_size <= LARGEST_TAGGED + page_size() && span.closed_tail.get() == 0 && {
        let mut spares = SPARES.lock();
        let before = spares.largest_freed;
        spares.largest_freed = before.max(span.slot_size);
        span.slot_size <= before
    }
}

/// Keeps a free span, and unmaps the oldest ones that no longer fit.
pub fn keep(span: &'static Span) {
    // Enough for a loop that frees and allocates one such block, and more while the program has many.
    let mapped = space::SPACE.lock().large.bytes;
    let mut room = ((2 * span.mapping.length).max(FEWEST_SPARE_BYTES) + mapped / 4).min(MOST_SPARE_BYTES);
    let mut spares = SPARES.lock();
    span.next.set(spares.newest.replace(span));
    let fitting = list(Some(span)).take(MOST_SPARES).take_while(|span| {
        room = room.saturating_sub(span.slot_size);
        room != 0
    });
    let excess = fitting.last().and_then(|last| last.next.take());
    drop(spares);
    unmap_all(excess);
}

/// Unmaps every spare span, and says whether there was one.
pub fn release_spares() -> bool {
    let all = SPARES.lock().newest.take();
    unmap_all(all);
    all.is_some()
}

/// The number and length of the spare spans.
pub fn spare_total() -> (usize, usize) {
    let spares = SPARES.lock();
    list(spares.newest).fold((0, 0), |(count, bytes), span| (count + 1, bytes + span.mapping.length))
}

fn unmap_all(mut rest: Option<&'static Span>) {
    while let Some(span) = rest {
        rest = span.next.get();
        report_any(span.slot(0).and_then(protect::take_poison));
        // SAFETY: it is free, and the caller took the list away from all others.
        unsafe { space::unmap(span, 0) };
    }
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
