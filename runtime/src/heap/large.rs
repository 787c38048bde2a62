//! Blocks that have a mapping of their own.

use super::lock::Lock;
use super::misuse::Findings;
use super::protect::{self, LARGEST_TAGGED};
use super::slot::Slot;
use super::span::{Shape, Span};
use super::{class, space};
use crate::base::settings::page_size;

const MOST_SPARES: usize = 32;
const FEWEST_SPARE_BYTES: usize = 4 << 20;
const MOST_SPARE_BYTES: usize = 48 << 20;
pub static SPARES: Lock<Spares> = Lock::new(Spares { newest: None, largest_freed: 0 });

/// Freed mappings kept for reuse, which spares the program a page fault for each page.
#[derive(Default)]
pub struct Spares {
    newest: Option<&'static Span>,
    /// A mapping is kept only if one as large was freed before, so a buffer that is used once goes back at once.
    largest_freed: usize,
}

/// A free slot of at least `size` bytes. If it never had an owner, it holds zeros.
pub fn take(size: usize, alignment: usize) -> Option<Slot> {
    let span = match reuse(size, alignment) {
        Some(spare) => spare,
        None => map(size, alignment)?,
    };
    Slot::of(span, 0)
}

/// The same, for a block of whole pages. With no tag to tell it from an earlier owner, it must never have had one.
pub fn take_whole_pages(size: usize, alignment: usize) -> Option<Slot> {
    let span = map(size, alignment)?;
    span.is_whole_pages.set(true);
    Slot::of(span, 0)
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

/// Notes that a span is being freed. Says whether it should go to [`keep`], rather than be unmapped.
pub fn note_freed(span: &Span) -> bool {
    if span.slot_size > LARGEST_TAGGED + page_size() || span.closed_tail.get() != 0 {
        return false;
    }
    let mut spares = SPARES.lock();
    let has_recurred = span.slot_size <= spares.largest_freed;
    spares.largest_freed = spares.largest_freed.max(span.slot_size);
    has_recurred
}

/// Keeps a free span, and unmaps the oldest ones that no longer fit.
pub fn keep(span: &'static Span, findings: &mut Findings) {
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
    unmap_all(excess, findings);
}

/// Unmaps every spare span, and says whether there was one.
pub fn release_spares(findings: &mut Findings) -> bool {
    let all = SPARES.lock().newest.take();
    unmap_all(all, findings);
    all.is_some()
}

/// The number and length of the spare spans.
pub fn spare_total() -> (usize, usize) {
    let spares = SPARES.lock();
    list(spares.newest).fold((0, 0), |(count, bytes), span| (count + 1, bytes + span.mapping.length))
}

fn unmap_all(mut rest: Option<&'static Span>, findings: &mut Findings) {
    while let Some(span) = rest {
        rest = span.next.get();
        findings.note(Slot::of(span, 0).and_then(protect::take_poison));
        // SAFETY: it is free, and the caller took the list away from all others.
        unsafe { space::unmap(span, 0) };
    }
}
