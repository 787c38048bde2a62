//! The metadata of one mapping.

use super::class;
use super::pool::{self, Kind};
use super::record::Record;
use crate::base::settings::settings;
use core::cell::Cell;
use core::slice::from_raw_parts;
use core::sync::atomic::{AtomicU32, AtomicUsize};
use memtag_mte::Address;

/// The map's resolution. No two spans share a unit.
pub const UNIT: usize = 256 << 10;

/// The addresses of one span.
#[derive(Clone, Copy)]
pub struct Mapping {
    pub start: Address,
    pub length: usize,
}

impl Mapping {
    pub const NONE: Self = Self { start: Address::new(0), length: 0 };

    pub fn end(self) -> Address {
        self.start + self.length
    }

    /// The length of the units that it lies in.
    pub fn reserved(self) -> usize {
        self.length.next_multiple_of(UNIT)
    }

    /// Whether `address` is in one of those units.
    pub fn reserves(self, address: Address) -> bool {
        address - self.start < self.reserved()
    }
}

/// Turns the address of a slot into its number, and any other address into a number that is far too large.
///
/// Multiplying by the inverse of an odd number, modulo 2^64, divides its multiples exactly. That and a rotation are
/// one-to-one, so no other address can give the number of a slot.
#[repr(C)]
struct Numbering {
    inverse: usize,
    bias: usize,
    twos: usize,
}

impl Numbering {
    fn new(first: Address, stride: usize) -> Self {
        let twos = stride.trailing_zeros() as usize;
        let odd = stride >> twos;
        // An odd number is its own inverse in three bits, and each step of Newton's method doubles that.
        let inverse = (0..5).fold(odd, |guess, _| guess.wrapping_mul(2usize.wrapping_sub(odd.wrapping_mul(guess))));
        Self { inverse, bias: first.get().wrapping_mul(inverse).wrapping_neg(), twos }
    }

    #[inline(always)]
    fn of(&self, address: Address) -> usize {
        address.get().wrapping_mul(self.inverse).wrapping_add(self.bias).rotate_right(self.twos as u32)
    }
}

/// Where a span's slots lie.
#[derive(Clone, Copy)]
pub struct Shape {
    /// The size class, or [`class::COUNT`] for a large block.
    pub class: usize,
    /// The bytes before the first slot: at least a granule, which no block ever covers.
    pub lead: usize,
    pub slot_size: usize,
    pub slots: usize,
}

/// The traces of an owner's allocation and release.
pub type Traces = [AtomicU32; 2];

/// One mapping. At least one granule at each end of it belongs to no slot.
#[repr(C)]
pub struct Span {
    numbering: Numbering,
    pub records: &'static [Record],
    pub slot_size: usize,
    pub class: usize,
    /// The address of slot 0.
    pub first: Address,
    pub mapping: Mapping,
    /// For each slot, those of its last two owners. Empty unless traces are on.
    pub traces: &'static [[Traces; 2]],
    /// The sizes of a large block's last two owners.
    pub large_sizes: [AtomicUsize; 2],
    /// For a large block: whether it was asked for as whole, aligned pages.
    pub is_whole_pages: Cell<bool>,
    /// For a large block: how many bytes at the end of the mapping are `PROT_NONE`.
    pub closed_tail: Cell<usize>,
    /// The next span on whichever list holds this one.
    pub next: Cell<Option<&'static Span>>,
    /// For a slab: a bit for each slot that a thread has taken.
    pub taken: &'static [Cell<u64>],
    /// For a slab: no earlier word of `taken` has a clear bit.
    pub search_from: Cell<usize>,
    /// For a slab: whether it is on its class's list.
    pub listed: Cell<bool>,
    /// For a slab: whether a slot has come back since it was last swept.
    pub dirty: Cell<bool>,
}

// SAFETY: a cell is used only under the lock of the list that holds the span, or by the owner of its large block.
unsafe impl Sync for Span {}

/// Stands for every span that is gone and forgotten.
pub static FORGOTTEN: Span = Span::EMPTY;

impl Span {
    #[allow(clippy::declare_interior_mutable_const, reason = "each use is meant to be a fresh span")]
    const EMPTY: Self = Self {
        first: Address::new(0),
        numbering: Numbering { inverse: 0, bias: 0, twos: 0 },
        records: &[],
        slot_size: 0,
        class: 0,
        mapping: Mapping::NONE,
        traces: &[],
        large_sizes: [AtomicUsize::new(0), AtomicUsize::new(0)],
        is_whole_pages: Cell::new(false),
        closed_tail: Cell::new(0),
        next: Cell::new(None),
        taken: &[],
        search_from: Cell::new(0),
        listed: Cell::new(false),
        dirty: Cell::new(false),
    };

    /// Makes the metadata for `mapping`: the bits, then the span itself, the records and the traces.
    pub fn new(shape: Shape, mapping: Mapping) -> Option<&'static Self> {
        let Shape { class, lead, slot_size, slots } = shape;
        let piece = pool::take(Kind::Span(class), metadata_size(slots))?;
        let words = slots.div_ceil(64);
        let span = piece + 8 * words;
        let records = span + size_of::<Self>() + size_of::<Record>();
        let traces = records + (slots + 1) * size_of::<Record>();
        // SAFETY: `metadata_size` has room for each part, zeros are valid for all, and the pool is never unmapped.
        unsafe {
            span.as_ptr::<Self>().write(Self {
                first: mapping.start + lead,
                numbering: Numbering::new(mapping.start + lead, slot_size),
                records: from_raw_parts(records.as_ptr(), slots),
                slot_size,
                class,
                mapping,
                traces: from_raw_parts(traces.as_ptr(), if settings().traces { slots } else { 0 }),
                taken: from_raw_parts(piece.as_ptr(), words),
                ..Self::EMPTY
            });
            Some(&*span.as_ptr())
        }
    }

    /// Gives the metadata back to the pool.
    ///
    /// # Safety
    /// No list holds the span, and the map no longer leads to it.
    pub unsafe fn discard(&self) {
        // SAFETY: `new` took that piece, and began it with the bits.
        unsafe { pool::give(Kind::Span(self.class), Address::of(self.taken.as_ptr()), self.metadata_size()) }
    }

    /// The memory that its metadata takes.
    pub fn metadata_size(&self) -> usize {
        metadata_size(self.records.len())
    }

    /// The number of the slot that starts at `address`, or else one that is far too large.
    #[inline(always)]
    pub fn number_of(&self, address: Address) -> usize {
        self.numbering.of(address)
    }

    /// Whether it is the mapping of one large block.
    pub fn is_large(&self) -> bool {
        self.class == class::COUNT
    }

    /// Whether its fields agree with one another, and with the map that led from `address` to it.
    pub fn is_sound_at(&self, address: Address) -> bool {
        let slots_end = self.first + self.records.len().wrapping_mul(self.slot_size);
        self.mapping.reserves(address)
            && self.mapping.start < self.first
            && slots_end < self.mapping.end()
            && Address::of(self.records.as_ptr()) == Address::of(self) + size_of::<Self>() + size_of::<Record>()
    }
}

fn metadata_size(slots: usize) -> usize {
    let traces = if settings().traces { size_of::<[Traces; 2]>() } else { 0 };
    8 * slots.div_ceil(64) + size_of::<Span>() + (slots + 2) * size_of::<Record>() + slots * traces
}
