//! A handle on one slot of a span.

use super::map::span_at;
use super::misuse::Block;
use super::record::Record;
use super::span::{Span, Traces};
use crate::trace;
use core::sync::atomic::Ordering::Relaxed;
use memtag_mte::Address;

/// One slot of a span.
#[derive(Clone, Copy)]
pub struct Slot {
    pub span: &'static Span,
    pub index: usize,
    pub record: &'static Record,
}

impl Slot {
    /// Slot number `index` of `span`.
    #[inline(always)]
    pub fn of(span: &'static Span, index: usize) -> Option<Self> {
        Some(Self { span, index, record: span.records.get(index)? })
    }

    /// The slot that starts exactly at `address`, which may be any number at all.
    #[inline(always)]
    pub fn at(address: Address) -> Option<Self> {
        let span = span_at(address)?;
        Self::of(span, span.number_of(address))
    }

    /// The slot that holds `address`.
    pub fn holding(address: Address) -> Option<Self> {
        let span = span_at(address).filter(|span| span.is_sound_at(address))?;
        Self::of(span, (address - span.first).checked_div(span.slot_size)?)
    }

    /// Where it starts.
    #[inline(always)]
    pub fn address(self) -> Address {
        self.span.first + self.index * self.span.slot_size
    }

    /// Its latest owner for an `age` of 0, and the one before for 1.
    pub fn block(self, age: usize) -> Option<Block> {
        let owners = if age == 0 { self.record.get() } else { self.record.get().earlier() };
        let trace = |event: usize| self.traces().map_or(0, |traces| traces[age][event].load(Relaxed));
        owners.is_used().then(|| Block {
            start: self.address().with_tag(owners.tag()),
            size: if self.span.is_large() { self.span.large_sizes[age].load(Relaxed) } else { owners.size() },
            live: owners.is_live(),
            allocated_by: trace(0),
            freed_by: trace(1),
        })
    }

    /// What its record holds as the size of a block of `size` bytes.
    pub fn size_to_record(self, size: usize) -> usize {
        if self.span.is_large() { 0 } else { size }
    }

    /// Moves what the record has no room for from the latest owner to the one before.
    pub fn age(self) {
        let [latest, earlier] = &self.span.large_sizes;
        if self.span.is_large() {
            earlier.store(latest.load(Relaxed), Relaxed);
        }
        if let Some([latest, earlier]) = self.traces() {
            latest.iter().zip(earlier).for_each(|(from, to)| to.store(from.load(Relaxed), Relaxed));
        }
    }

    /// Notes that the latest owner was allocated, or resized, here and now.
    pub fn note_allocation(self, size: usize) {
        if self.span.is_large() {
            self.span.large_sizes[0].store(size, Relaxed);
        }
        if let Some([[allocated_by, freed_by], _]) = self.traces() {
            allocated_by.store(trace::capture(), Relaxed);
            freed_by.store(0, Relaxed);
        }
    }

    /// Notes that the latest owner was freed here and now.
    pub fn note_release(self) {
        if let Some([[_, freed_by], _]) = self.traces() {
            freed_by.store(trace::capture(), Relaxed);
        }
    }

    fn traces(self) -> Option<&'static [Traces; 2]> {
        self.span.traces.get(self.index)
    }
}
