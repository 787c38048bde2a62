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
            form: owners.form(),
            live: owners.is_live(),
            allocated_by: trace(0),
            freed_by: trace(1),
        })
    }

    /// What its record holds as the size of a block of `size` bytes.
    pub fn size_to_record(self, size: usize) -> usize {
        if self.span.is_large() { 0 } else { size }
    }

    /// Notes what the record has no room for, of a new owner of `size` bytes that is allocated here and now.
    pub fn note_allocation(self, size: usize) {
        if self.span.is_large() {
            let [latest, earlier] = &self.span.large_sizes;
            earlier.store(latest.swap(size, Relaxed), Relaxed);
        }
        if self.traces().is_some() {
            self.begin_traces(trace::capture());
        }
    }

    /// The same, for an owner that changes its size.
    pub fn note_new_size(self, size: usize) {
        if self.span.is_large() {
            self.span.large_sizes[0].store(size, Relaxed);
        }
        if let Some([[allocated_by, _], _]) = self.traces() {
            allocated_by.store(trace::capture(), Relaxed);
        }
    }

    /// Notes that the latest owner was freed here and now.
    pub fn note_release(self) {
        if self.traces().is_some() {
            self.end_traces(trace::capture());
        }
    }

    /// Starts the traces of a new owner, and keeps those of the one before.
    #[inline(always)]
    pub fn begin_traces(self, allocation: u32) {
        if let Some([[allocated_by, freed_by], earlier]) = self.traces() {
            earlier[0].store(allocated_by.load(Relaxed), Relaxed);
            earlier[1].store(freed_by.load(Relaxed), Relaxed);
            allocated_by.store(allocation, Relaxed);
            freed_by.store(0, Relaxed);
        }
    }

    /// Completes the traces of the latest owner.
    #[inline(always)]
    pub fn end_traces(self, release: u32) {
        if let Some([[_, freed_by], _]) = self.traces() {
            freed_by.store(release, Relaxed);
        }
    }

    #[inline(always)]
    fn traces(self) -> Option<&'static [Traces; 2]> {
        self.span.traces.get(self.index)
    }
}
