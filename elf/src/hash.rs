//! The GNU and System V hash tables, which narrow a name down to a few symbols.

use crate::bytes::{self, Strings};
use crate::error::{Error, Result};
use crate::image::Image;
use crate::values::Values;
use goblin::elf::dynamic::{DT_GNU_HASH, DT_HASH};

/// A symbol's name, hashed once for all the objects that are asked for it.
#[derive(Clone, Copy)]
pub struct Name<'a> {
    /// The name, without a terminator.
    pub text: &'a [u8],
    /// Its GNU hash.
    pub hash: u32,
}

const SEED: u32 = 5381;

const fn mix(hash: u32, byte: u8) -> u32 {
    hash.wrapping_mul(33).wrapping_add(byte as u32)
}

/// Eight steps of [`mix`] at once: bytes join into pairs, pairs into fours, and the fours into the hash.
#[inline(always)]
const fn mix_word(hash: u32, word: u64) -> u32 {
    const EVEN_BYTES: u64 = 0x00ff_00ff_00ff_00ff;
    const EVEN_PAIRS: u64 = 0x0000_ffff_0000_ffff;
    let pairs = (word & EVEN_BYTES) * 33 + (word >> 8 & EVEN_BYTES);
    let fours = (pairs & EVEN_PAIRS) * 33u64.pow(2) + (pairs >> 16 & EVEN_PAIRS);
    let eight = (fours as u32).wrapping_mul(33u32.pow(4)).wrapping_add((fours >> 32) as u32);
    hash.wrapping_mul(33u32.wrapping_pow(8)).wrapping_add(eight)
}

impl<'a> Name<'a> {
    /// Hashes `text`.
    #[inline(never)]
    pub const fn new(text: &'a [u8]) -> Self {
        let (mut hash, mut rest) = (SEED, text);
        while let Some((word, after)) = rest.split_first_chunk() {
            (hash, rest) = (mix_word(hash, u64::from_le_bytes(*word)), after);
        }
        while let [byte, after @ ..] = rest {
            (hash, rest) = (mix(hash, *byte), after);
        }
        Self { text, hash }
    }

    /// Measures and hashes a string of a table in one pass, a word at a time while no terminator is in sight.
    #[inline(always)]
    pub(crate) fn in_table(strings: Strings<'a>, offset: u32) -> Result<Self> {
        const ONES: u64 = u64::MAX / 0xff;
        let rest = strings.0.get(offset as usize..).ok_or(Strings::OUTSIDE)?;
        let (mut hash, mut length) = (SEED, 0);
        for word in rest.as_chunks().0.iter().copied().map(u64::from_le_bytes) {
            let has_zero_byte = word.wrapping_sub(ONES) & !word & ONES << 7 != 0;
            if has_zero_byte {
                break;
            }
            (hash, length) = (mix_word(hash, word), length + 8);
        }
        loop {
            match *rest.get(length).ok_or(Strings::OUTSIDE)? {
                0 => return Ok(Self { text: &rest[..length], hash }),
                byte => (hash, length) = (mix(hash, byte), length + 1),
            }
        }
    }

    #[inline(never)]
    fn sysv_hash(&self) -> u32 {
        self.text.iter().fold(0u32, |hash, &byte| {
            let hash = (hash << 4).wrapping_add(byte.into());
            (hash ^ (hash & 0xf000_0000) >> 24) & 0x0fff_ffff
        })
    }
}

/// `DT_GNU_HASH`: a Bloom filter, then buckets that each start a run of hashes.
#[derive(Clone, Copy)]
pub struct GnuHash<'a> {
    bloom: &'a [u64],
    shift: u32,
    /// For each bucket, its first symbol, or 0.
    pub buckets: &'a [u32],
    /// The first symbol that is hashed.
    pub first: u32,
    /// The hash of each symbol from `first` on. The low bit is set on the last of a run instead.
    pub hashes: &'a [u32],
}

impl<'a> GnuHash<'a> {
    fn parse(mut table: &'a [u8]) -> Option<Self> {
        let &[buckets, first, words, shift] = bytes::take::<u32>(&mut table, 4)? else { return None };
        let bloom = bytes::take(&mut table, words as usize).filter(|_| words.is_power_of_two() && shift < 32)?;
        let buckets: &[u32] = bytes::take(&mut table, buckets as usize)?;
        // The table states no length, but ends with the run of the last bucket in use.
        let hashes: &[u32] = bytes::all(table)?;
        let count = match buckets.iter().rfind(|&&start| start != 0) {
            Some(start) => {
                let start = start.checked_sub(first)? as usize;
                start + hashes.get(start..)?.iter().position(|hash| hash & 1 != 0)? + 1
            }
            None => 0,
        };
        Some(Self { bloom, shift, buckets, first, hashes: &hashes[..count] })
    }

    /// Tables do not store a hash's lowest bit, so this answers for both values of it.
    #[inline(always)]
    fn may_hold(&self, hash: u32) -> bool {
        let Some(word) = self.bloom.get((hash / 64) as usize & self.bloom.len().wrapping_sub(1)) else { return false };
        word.wrapping_shr(hash & !1) & 3 != 0
            && (word.wrapping_shr(hash.wrapping_shr(self.shift)) & 1 != 0 || self.shift == 0)
    }

    /// The first symbol in the bucket of `hash`, or 0.
    #[inline(always)]
    fn bucket(&self, hash: u32) -> Option<u32> {
        self.buckets.get(hash.checked_rem(self.buckets.len() as u32)? as usize).copied()
    }
}

/// The indices of the symbols that may have a name.
pub(crate) struct Candidates<'t, 'a> {
    table: &'t Table<'a>,
    hash: u32,
    /// 0 at the end.
    next: u32,
    /// Counted, since a damaged System V chain may be a circle.
    steps: usize,
}

impl Iterator for Candidates<'_, '_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.next != 0 {
            let index = self.next;
            match self.table {
                Table::Gnu(table) => {
                    let stored = *table.hashes.get(index.wrapping_sub(table.first) as usize)?;
                    self.next = if stored & 1 == 0 { index.wrapping_add(1) } else { 0 };
                    // The hashes must agree in all but the lowest bit.
                    if stored ^ self.hash > 1 {
                        continue;
                    }
                }
                Table::SysV { chains, .. } => {
                    self.steps += 1;
                    self.next = *chains.get(index as usize).filter(|_| self.steps <= chains.len())?;
                }
            }
            return Some(index as usize);
        }
        None
    }
}

/// Whichever table the object has. One with neither defines nothing.
pub(crate) enum Table<'a> {
    Gnu(GnuHash<'a>),
    SysV { buckets: &'a [u32], chains: &'a [u32] },
}

impl<'a> Table<'a> {
    pub fn parse(image: &impl Image<'a>, values: &Values) -> Result<Self> {
        const OUTSIDE: &str = "the hash table lies outside the segments";
        let sysv = |mut table| {
            let &[buckets, chains] = bytes::take::<u32>(&mut table, 2)? else { return None };
            Some(Self::SysV {
                buckets: bytes::take(&mut table, buckets as usize)?,
                chains: bytes::take(&mut table, chains as usize)?,
            })
        };
        let table = match values.table(image, DT_GNU_HASH, OUTSIDE)? {
            Some(table) => GnuHash::parse(table).map(Self::Gnu),
            None => values.table(image, DT_HASH, OUTSIDE)?.map_or(Some(Self::SysV { buckets: &[], chains: &[] }), sysv),
        };
        table.ok_or(Error("the hash table is damaged"))
    }

    /// False for most names that the object does not define, in a few instructions.
    #[inline(always)]
    pub fn may_hold(&self, hash: u32) -> bool {
        match self {
            Self::Gnu(table) => table.may_hold(hash),
            Self::SysV { .. } => true,
        }
    }

    #[inline(always)]
    pub fn candidates(&self, name: &Name) -> Candidates<'_, 'a> {
        let first = match self {
            Self::Gnu(table) => table.bucket(name.hash),
            Self::SysV { buckets, .. } => buckets.get(name.sysv_hash() as usize % buckets.len().max(1)).copied(),
        };
        Candidates { table: self, hash: name.hash, next: first.unwrap_or(0), steps: 0 }
    }

    /// The symbols that the table covers.
    pub fn indices(&self) -> core::ops::Range<usize> {
        match self {
            Self::Gnu(table) => table.first as usize..table.first as usize + table.hashes.len(),
            Self::SysV { chains, .. } => 0..chains.len(),
        }
    }
}
