//! The fast path of relocation, for an object without tagged globals.
//!
//! Nearly all relocations are relative, or name a symbol that the object defines itself. Both come down to adding the
//! load bias. For the second kind, stored hashes show that no other object gets in first, so no name is even read.

use crate::address::Vaddr;
use crate::index::Index;
use crate::relocations::Rela;
use crate::symbols::Symbols;
use core::cell::Cell;
use core::ops::Range;
use goblin::elf::reloc::{R_AARCH64_ABS64, R_AARCH64_GLOB_DAT, R_AARCH64_JUMP_SLOT, R_AARCH64_RELATIVE};

/// The objects whose definitions would win over the object's own.
#[derive(Clone, Copy)]
pub struct Interposers<'a> {
    /// The scope up to the object.
    pub earlier: &'a [&'a Symbols<'a>],
    /// The index to the whole scope.
    pub index: &'a Index,
    /// One whose definitions replace the object's wherever it stands.
    pub substitute: Option<&'a Symbols<'a>>,
}

/// One object, as the fast path needs it.
pub struct FastPath<'a> {
    /// Its symbols.
    pub symbols: &'a Symbols<'a>,
    /// From its first byte to just past its last.
    pub extent: Range<Vaddr>,
    /// What is added to its link-time addresses.
    pub bias: u64,
    /// `None` leaves every symbol to a full lookup.
    pub interposers: Option<Interposers<'a>>,
}

impl FastPath<'_> {
    /// Applies relocations to `words`, which start at `start`, for as long as they are plain. Returns the rest.
    #[inline(never)]
    pub fn run<'t>(&self, mut table: &'t [Rela], start: Vaddr, words: &[Cell<u64>]) -> &'t [Rela] {
        // The rotation takes a misaligned place out of range.
        let place = |relocation: &Rela| words.get(relocation.r_offset.wrapping_sub(start.0).rotate_right(3) as usize);
        let bias = self.bias;
        // Linkers put the relative ones first, and sort the others by symbol.
        let mut rest = table.iter();
        while let Some(relocation) = rest.as_slice().first()
            && relocation.r_info == R_AARCH64_RELATIVE.into()
            && let Some(word) = place(relocation)
        {
            word.set(bias.wrapping_add_signed(relocation.r_addend));
            rest.next();
        }
        table = rest.as_slice();
        let mut last = None;
        while let [relocation, rest @ ..] = table {
            let value = match last {
                Some((info, value)) if info == relocation.r_info => Some(value),
                _ => self.own_value(relocation.r_info),
            };
            let (Some(value), Some(word)) = (value, place(relocation)) else { break };
            word.set(bias.wrapping_add(value).wrapping_add_signed(relocation.r_addend));
            (table, last) = (rest, Some((relocation.r_info, value)));
        }
        table
    }

    /// The link-time address that a relocation adds its addend to, if that is certain to be the object's own.
    #[inline(always)]
    fn own_value(&self, info: u64) -> Option<u64> {
        let interposers = self.interposers.as_ref()?;
        if !matches!(info as u32, R_AARCH64_ABS64 | R_AARCH64_GLOB_DAT | R_AARCH64_JUMP_SLOT) {
            return None;
        }
        let (value, hash) = self.symbols.plain_definition((info >> 32) as usize)?;
        let earlier = interposers.earlier.get(interposers.index.first_candidate(hash)..)?;
        let may_be_interposed = earlier.iter().any(|other| other.may_define(hash))
            || interposers.substitute.is_some_and(|other| other.may_define(hash));
        (!may_be_interposed && self.extent.contains(&value)).then_some(value.0)
    }
}
