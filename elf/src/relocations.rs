//! The two encodings of relocations.

use crate::address::Vaddr;
pub use goblin::elf::reloc::reloc64::Rela;

/// The places in a `DT_RELR` table. An even word is a place; an odd one is a bitmap of the 63 words that follow.
pub struct Relr<'a> {
    words: core::slice::Iter<'a, u64>,
    /// The place that bit 0 of `bitmap` stands for.
    base: u64,
    bitmap: u64,
    /// Where the next bitmap starts.
    next: u64,
}

impl<'a> Relr<'a> {
    /// Decodes `table`.
    pub fn new(table: &'a [u64]) -> Self {
        Self { words: table.iter(), base: 0, bitmap: 0, next: 0 }
    }
}

impl Iterator for Relr<'_> {
    type Item = Vaddr;

    #[inline(always)]
    fn next(&mut self) -> Option<Vaddr> {
        while self.bitmap == 0 {
            let word = *self.words.next()?;
            let (base, bitmap, covered) = if word & 1 == 0 { (word, 1, 1) } else { (self.next, word >> 1, 63) };
            (self.base, self.bitmap, self.next) = (base, bitmap, base.wrapping_add(8 * covered));
        }
        let place = self.base.wrapping_add(8 * u64::from(self.bitmap.trailing_zeros()));
        self.bitmap &= self.bitmap - 1;
        Some(Vaddr(place))
    }
}
