//! Finds addresses for spans.
//!
//! Spans lie in a zone far below where the kernel puts other mappings. Nothing there is reserved: each span is mapped
//! where the last one ended, after an unmapped guard page. The search only moves forward, for a lap of many gigabytes,
//! so a pointer into a span that was unmapped goes on faulting.

use super::lock::Lock;
use super::map::{ZONE, add_leaves, point, span_at};
use super::span::{FORGOTTEN, Mapping, Shape, Span, UNIT};
use super::{class, pages, random};
use crate::base::settings::{page_size, settings};
use core::ptr;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use memtag_mte::{Address, GRANULE};
use rustix::mm::{Advice, MapFlags, madvise, mmap_anonymous, munmap};

/// How much address space the search crosses, beyond twice what is in use, before it starts again.
const LAP: usize = 32 << 30;
/// Past this many spans, new ones get no guard page, so that the kernel can merge them and stay within
/// `vm.max_map_count`. Their edges still have the wrong tag.
const MOST_GUARDED: usize = 16 << 10;

static ZONE_START: AtomicUsize = AtomicUsize::new(0);
pub static SPACE: Lock<Space> = Lock::new(Space::EMPTY);

/// The state of the search, and the unmapped spans that reports can still ask about.
#[derive(Default)]
pub struct Space {
    /// Where the search goes on, as an offset in the zone.
    cursor: usize,
    pub slabs: Total,
    pub large: Total,
    /// The highest that each of those has been.
    pub most_large: Total,
    oldest_remembered: Option<&'static Span>,
    newest_remembered: Option<&'static Span>,
    remembered_cost: usize,
}

/// A count of mapped spans.
#[derive(Clone, Copy, Default)]
pub struct Total {
    pub spans: usize,
    pub bytes: usize,
}

/// Whether `address` lies in a unit that a span has or had.
pub fn was_ever_used(address: Address) -> bool {
    address.get().wrapping_sub(ZONE_START.load(Acquire)) < ZONE && span_at(address).is_some()
}

/// Maps a span whose start is a multiple of `alignment`. A large block's slot takes up all the room there is.
pub fn map(mut shape: Shape, alignment: usize) -> Option<&'static Span> {
    let needed = shape.lead.checked_add(shape.slots * shape.slot_size).filter(|&needed| needed < ZONE)? + GRANULE;
    let mut length = needed.next_multiple_of(page_size());
    let mut space = SPACE.lock();
    let reserved = (length + page_size()).next_multiple_of(UNIT);
    if space.slabs.spans + space.large.spans >= MOST_GUARDED {
        length = reserved;
    }
    if shape.class == class::COUNT {
        shape.slot_size = length - shape.lead - GRANULE;
    }
    let mapping = space.map_next(length, reserved, alignment.max(UNIT))?;
    let Some(span) = add_leaves(mapping).and_then(|()| Span::new(shape, mapping)) else {
        // SAFETY: nobody has seen it.
        unsafe { unmap_range(mapping.start, length) };
        return None;
    };
    point(mapping, span);
    let total = space.total_for(span);
    *total = Total { spans: total.spans + 1, bytes: total.bytes + length };
    let (now, most) = (&space.large, &space.most_large);
    space.most_large = Total { spans: now.spans.max(most.spans), bytes: now.bytes.max(most.bytes) };
    Some(span)
}

/// Unmaps a span, but for its first `moved` bytes, which `mremap` took away. Its records are kept for a while.
///
/// # Safety
/// It has no live block, and is on no list.
pub unsafe fn unmap(span: &'static Span, moved: usize) {
    // SAFETY: passed on from the caller.
    unsafe { unmap_range(span.mapping.start + moved, span.mapping.length - moved) };
    let mut space = SPACE.lock();
    let total = space.total_for(span);
    *total = Total { spans: total.spans.saturating_sub(1), bytes: total.bytes.saturating_sub(span.mapping.length) };
    space.remember(span);
}

impl Space {
    const EMPTY: Self = Self {
        cursor: 0,
        slabs: Total { spans: 0, bytes: 0 },
        large: Total { spans: 0, bytes: 0 },
        most_large: Total { spans: 0, bytes: 0 },
        oldest_remembered: None,
        newest_remembered: None,
        remembered_cost: 0,
    };

    fn total_for(&mut self, span: &Span) -> &mut Total {
        if span.is_large() { &mut self.large } else { &mut self.slabs }
    }

    /// Maps `length` bytes at the start of the next `reserved` that are free.
    fn map_next(&mut self, length: usize, reserved: usize, alignment: usize) -> Option<Mapping> {
        let zone = zone_start();
        let mut lap = LAP + 2 * (self.slabs.bytes + self.large.bytes + self.large.spans * UNIT);
        let (mut next, mut leap) = (zone + self.cursor, UNIT);
        loop {
            let start = next.align_up(alignment);
            if start - zone + reserved > lap {
                if lap == ZONE {
                    return None;
                }
                (next, lap, leap) = (zone, ZONE, UNIT);
                continue;
            }
            let mut units = (0..reserved / UNIT).rev().map(|unit| start + unit * UNIT);
            if let Some(used) = units.find(|&unit| span_at(unit).is_some_and(|span| !ptr::eq(span, &FORGOTTEN))) {
                next = used + UNIT;
            } else if map_at(start, length)? {
                self.cursor = start - zone + reserved;
                return Some(Mapping { start, length });
            } else {
                // The program has mapped something of its own here, of any size.
                (next, leap) = (start + leap, leap * 2);
            }
        }
    }

    /// Queues an unmapped span, and forgets the oldest ones past a bound on their metadata and their addresses.
    fn remember(&mut self, span: &'static Span) {
        let budget = if settings().traces { 16 << 20 } else { 1 << 20 };
        let cost = |span: &Span| span.metadata_size() + span.mapping.reserved() / (LAP / 4 / budget);
        while self.remembered_cost > budget
            && let Some(oldest) = self.oldest_remembered
        {
            self.oldest_remembered = oldest.next.get();
            self.remembered_cost -= cost(oldest);
            point(oldest.mapping, &FORGOTTEN);
            // SAFETY: it has just left the queue and the map.
            unsafe { oldest.discard() };
        }
        span.next.set(None);
        match self.newest_remembered.replace(span) {
            Some(before) if self.oldest_remembered.is_some() => before.next.set(Some(span)),
            _ => self.oldest_remembered = Some(span),
        }
        self.remembered_cost += cost(span);
    }
}

/// A random place between a quarter and three eighths of the way up the address space, whatever its size.
pub fn zone_start() -> Address {
    if ZONE_START.load(Relaxed) == 0 {
        let top = (&raw const ZONE_START as usize).next_power_of_two().max(1 << 36);
        ZONE_START.store((top / 4 + random::word() % (top / 8)) & !(UNIT - 1), Release);
    }
    Address::new(ZONE_START.load(Relaxed))
}

/// Says whether the place was free. `None` means that memory has run out.
fn map_at(start: Address, length: usize) -> Option<bool> {
    // SAFETY: without MAP_FIXED the address is a hint, and no other mapping is touched.
    unsafe {
        let mapped = Address::of(mmap_anonymous(start.as_ptr(), length, pages::protection(), MapFlags::PRIVATE).ok()?);
        if mapped != start {
            unmap_range(mapped, length);
        }
        Some(mapped == start)
    }
}

unsafe fn unmap_range(start: Address, length: usize) {
    // SAFETY: the caller owns the range.
    unsafe {
        // It fails if splitting a merged mapping would make too many. The memory can still go.
        if length != 0 && munmap(start.as_ptr(), length).is_err() {
            let _ = madvise(start.as_ptr(), length, Advice::LinuxDontNeed);
        }
    }
}
