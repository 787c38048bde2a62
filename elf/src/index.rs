//! Tells in one step which object of a scope is the first that may define a name.
//!
//! Without it a lookup asks each object in turn, so start-up grows with the square of the number of libraries. It is
//! built from the hashes that GNU hash tables store, without reading a name.

use crate::symbols::Symbols;
use alloc::{vec, vec::Vec};

/// With fewer objects than this, asking each is cheaper than building an index.
const WORTHWHILE: usize = 12;
/// An entry keeps a position, plus one, in these bits. The others are the same bits of the hash.
const POSITION: u32 = (1 << 14) - 1;

/// An index to a scope, or to none of it.
pub struct Index {
    /// Open addressing with linear probing. 0 is free.
    entries: Vec<u32>,
    /// How many objects it covers.
    covered: usize,
}

impl Index {
    /// One that sends every lookup to the start of its scope.
    pub const EMPTY: Self = Self { entries: Vec::new(), covered: 0 };

    /// Indexes `scope`, if that is worth it.
    #[inline(never)]
    pub fn new(scope: &[&Symbols]) -> Self {
        if !(WORTHWHILE..=POSITION as usize).contains(&scope.len()) {
            return Self::EMPTY;
        }
        let count: usize = scope.iter().map(|object| object.hashes().len()).sum();
        let mut index = Self { entries: vec![0; count + count / 2 + 1], covered: scope.len() };
        for (position, object) in (1..).zip(scope) {
            for &hash in object.hashes().iter() {
                let slot = index.slot(hash);
                if index.entries[slot] == 0 {
                    index.entries[slot] = hash & !POSITION | position;
                }
            }
        }
        index
    }

    /// No object before this position defines a name with this hash.
    #[inline(always)]
    pub fn first_candidate(&self, hash: u32) -> usize {
        match self.covered {
            0 => 0,
            covered => ((self.entries[self.slot(hash)] & POSITION) as usize).checked_sub(1).unwrap_or(covered),
        }
    }

    /// The entry for `hash`, or the free one where it would go. Objects are entered in order, so an entry that is met
    /// on the way is never from a later object than the one that it stands in for.
    #[inline(always)]
    fn slot(&self, hash: u32) -> usize {
        // Hash tables do not store the lowest bit. Similar names have neighbouring hashes, which the product scatters.
        let scattered = (hash >> 1).wrapping_mul(0x9e37_79b1);
        let mut slot = (scattered as usize * self.entries.len()) >> 32;
        while matches!(self.entries.get(slot), Some(&entry) if entry != 0 && entry ^ hash > POSITION) {
            slot = if slot + 1 == self.entries.len() { 0 } else { slot + 1 };
        }
        slot
    }
}
