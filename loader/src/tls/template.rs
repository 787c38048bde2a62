//! `PT_TLS`: what each thread's copy of an object's thread-local data is made from.

use crate::files::mapping::Mapping;
use goblin::elf::program_header::PT_TLS;
use memtag_elf::{Image, Vaddr};

#[derive(Clone, Copy)]
pub struct Template {
    /// The start of a copy. The rest is zero.
    pub contents: &'static [u8],
    pub size: usize,
    pub alignment: usize,
    /// How far past a multiple of the alignment it starts.
    skew: usize,
}

impl Template {
    pub fn of(mapping: &Mapping) -> Option<Self> {
        let segment = mapping.segments().find(PT_TLS)?;
        let alignment = segment.p_align.max(1) as usize;
        Some(Self {
            contents: mapping.array(Vaddr(segment.p_vaddr), segment.p_filesz).unwrap_or_default(),
            size: segment.p_memsz as usize,
            alignment,
            skew: segment.p_vaddr as usize % alignment,
        })
    }

    /// The first place from `start` on where a copy may start.
    pub fn align(&self, start: usize) -> usize {
        start + (self.skew.wrapping_sub(start) & (self.alignment - 1))
    }
}
