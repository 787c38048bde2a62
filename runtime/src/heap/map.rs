//! Leads from any address to the span that may hold it, in two steps and without a lock.

use super::pool::{self, Kind};
use super::span::{Mapping, Span, UNIT};
use core::ptr::{self, null_mut};
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::{Relaxed, Release};
use memtag_mte::Address;

const UNITS_PER_LEAF: usize = 1 << 14;
const LEAVES: usize = 1 << 10;
/// The most that the zone covers: 4 TiB. The map repeats outside it, so whoever uses a span checks its range.
pub const ZONE: usize = UNIT * UNITS_PER_LEAF * LEAVES;

type Leaf = [AtomicPtr<Span>; UNITS_PER_LEAF];

static MAP: [AtomicPtr<Leaf>; LEAVES] = [const { AtomicPtr::new(null_mut()) }; LEAVES];

#[inline(always)]
fn root_of(address: Address) -> &'static AtomicPtr<Leaf> {
    &MAP[address.get() / UNIT / UNITS_PER_LEAF % LEAVES]
}

#[inline(always)]
fn entry_of(address: Address) -> Option<&'static AtomicPtr<Span>> {
    // SAFETY: a leaf is never freed.
    let leaf = unsafe { root_of(address).load(Relaxed).as_ref() }?;
    Some(&leaf[address.get() / UNIT % UNITS_PER_LEAF])
}

/// The only span that may hold `address`.
#[inline(always)]
pub fn span_at(address: Address) -> Option<&'static Span> {
    // SAFETY: spans lie in the pool, which is never unmapped. Whoever holds a block has seen its span published.
    unsafe { entry_of(address)?.load(Relaxed).as_ref() }
}

fn units_of(mapping: Mapping) -> impl Iterator<Item = Address> {
    (0..mapping.reserved() / UNIT).map(move |unit| mapping.start + unit * UNIT)
}

/// Makes room in the map for `mapping`, unless memory has run out.
pub fn add_leaves(mapping: Mapping) -> Option<()> {
    for root in units_of(mapping).map(root_of).filter(|root| root.load(Relaxed).is_null()) {
        root.store(pool::take(Kind::Leaf, size_of::<Leaf>())?.as_ptr(), Release);
    }
    Some(())
}

/// Makes every unit of `mapping` lead to `span`.
pub fn point(mapping: Mapping, span: &'static Span) {
    units_of(mapping).filter_map(entry_of).for_each(|entry| entry.store(ptr::from_ref(span).cast_mut(), Release));
}

/// Visits each span that the map leads to, by address. The zone starts at `zone`.
pub fn for_each_span(zone: Address, visit: &mut dyn FnMut(&'static Span)) {
    let mut unit = zone;
    while unit - zone < ZONE {
        if let Some(span) = span_at(unit).filter(|span| span.mapping.start == unit) {
            visit(span);
        }
        let has_leaf = entry_of(unit).is_some();
        unit = if has_leaf { unit + UNIT } else { (unit + 1).align_up(UNIT * UNITS_PER_LEAF) };
    }
}
