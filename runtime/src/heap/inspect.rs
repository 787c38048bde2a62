//! What reports and the search for leaks need to know.
//!
//! Nothing here takes a lock or reads a block, so it is safe in a signal handler.

use super::map::{self, span_at};
use super::misuse::{Block, Family, Misuse, Release};
use super::slot::Slot;
use super::span::{Span, UNIT};
use super::{pool, space};
use crate::base::settings::settings;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use memtag_mte::{Address, Pointer};

/// How many slots on each side count as near.
const REACH: usize = 16;

/// Visits the last two owners of the slots round `address`, and says whether `address` is or was heap memory.
pub fn blocks_near(address: Address, visit: &mut dyn FnMut(Block)) -> bool {
    let sound_span_at = |address| span_at(address).filter(|span| span.is_sound_at(address));
    let own = sound_span_at(address);
    let unit = address.align_down(UNIT);
    let (start, reserved) = own.map_or((unit, UNIT), |span| (span.mapping.start, span.mapping.reserved()));
    // An access that has left its span lands in the guard page after it, or in the one of the span before.
    let (before, after) = (sound_span_at(start - 1), sound_span_at(start + reserved));
    [own, before, after].into_iter().flatten().for_each(|span| visit_span(span, address, visit));
    space::was_ever_used(address) || after.is_some() || before.is_some()
}

fn visit_span(span: &'static Span, address: Address, visit: &mut dyn FnMut(Block)) {
    let reach = (REACH * span.slot_size).min(UNIT);
    let index_at = |address: Address| address.get().saturating_sub(span.first.get()) / span.slot_size.max(1);
    if address + reach >= span.first {
        let slots = (index_at(address - reach)..=index_at(address + reach)).map_while(|index| Slot::of(span, index));
        slots.flat_map(owners_of).for_each(visit);
    }
}

/// The remembered owners of `slot`, the latest first.
fn owners_of(slot: Slot) -> impl Iterator<Item = Block> {
    (0..2).filter_map(move |age| slot.block(age))
}

/// Visits every live block, by address. No other thread may be running.
pub fn for_each_live_block(visit: &mut dyn FnMut(Block)) {
    map::for_each_span(space::zone_start(), &mut |span| {
        let slots = (0..).map_while(|index| Slot::of(span, index));
        slots.filter(|slot| slot.record.get().is_live()).filter_map(|slot| slot.block(0)).for_each(&mut *visit);
    });
}

/// Whether `address` lies among the heap's blocks or its metadata.
pub fn owns(address: Address) -> bool {
    span_at(address).is_some_and(|span| span.is_sound_at(address)) || pool::holds(address)
}

/// Says what is wrong with freeing `pointer`, which is not a live block.
#[cold]
pub fn explain_bad_free(pointer: Pointer) -> Misuse {
    let (pointer, address) = (pointer.without_padding(), pointer.address());
    let Some(slot) = Slot::holding(address) else { return Misuse::BadFree { pointer, block: None } };
    let block = owners_of(slot).find(|block| block.start.tag() == pointer.tag());
    match slot.block(0) {
        Some(owner) if slot.address() == address && !owner.live => Misuse::DoubleFree { pointer, block },
        Some(owner) if slot.address() == address && owner.start.tag() != pointer.tag() => {
            Misuse::StaleFree { pointer, block, owner }
        }
        _ => Misuse::BadFree { pointer, block: block.filter(|block| address - slot.address() <= block.size) },
    }
}

/// With `strict`, says what is wrong with asking for the size at `pointer`, which is not a live block.
///
/// A pointer that is none of the heap's passes, since some programs ask in order to learn just that.
#[cold]
pub fn explain_bad_size_query(pointer: Pointer) -> Option<Misuse> {
    let slot = Slot::holding(pointer.address()).filter(|_| settings().strict)?;
    let block = owners_of(slot).find(|block| block.start.tag() == pointer.tag())?;
    Some(Misuse::BadSizeQuery { pointer, block })
}

/// Whether it is wrong to free `block` as `release` does.
pub fn is_mismatch(block: &Block, release: Release) -> bool {
    if release.form == block.form {
        return release.size.is_some_and(|size| size != block.size);
    }
    let involves_malloc = [block.form.family(), release.form.family()].contains(&Family::Malloc);
    !(involves_malloc && has_own_operators())
}

/// Operators of the program's own, as in a library that is linked with `-static-libstdc++`, call `malloc` and `free`.
fn has_own_operators() -> bool {
    static IS_KNOWN: AtomicBool = AtomicBool::new(false);
    if !IS_KNOWN.load(Relaxed) && settings().host.has_own_operators() {
        IS_KNOWN.store(true, Relaxed);
    }
    IS_KNOWN.load(Relaxed)
}
