//! The GNU and System V hash tables, which narrow a name down to a few symbols.

use crate::dynamic::Values;
use crate::{Error, Image, Result, Strings, bytes};
use core::ops::ControlFlow;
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

impl<'a> Name<'a> {
    /// Hashes `text`.
    pub const fn new(text: &'a [u8]) -> Self {
        let (mut hash, mut at) = (SEED, 0);
        while at < text.len() {
            hash = mix(hash, text[at]);
            at += 1;
        }
        Self { text, hash }
    }

    /// Measures and hashes a string of a table in one pass, a word at a time while no terminator is in sight.
    #[inline]
    pub(crate) fn in_table(strings: Strings<'a>, offset: u32) -> Result<Self> {
        const ONES: u64 = u64::MAX / 0xff;
        const EVEN_BYTES: u64 = 0x00ff_00ff_00ff_00ff;
        const EVEN_PAIRS: u64 = 0x0000_ffff_0000_ffff;
        let rest = strings.0.get(offset as usize..).ok_or(Strings::OUTSIDE)?;
        let (mut hash, mut length) = (SEED, 0);
        for word in rest.as_chunks().0.iter().copied().map(u64::from_le_bytes) {
            if word.wrapping_sub(ONES) & !word & ONES << 7 != 0 {
                break;
            }
            // Eight steps of `mix` at once: bytes join into pairs, pairs into fours, and the fours into the hash.
            let pairs = (word & EVEN_BYTES) * 33 + (word >> 8 & EVEN_BYTES);
            let fours = (pairs & EVEN_PAIRS) * 33u64.pow(2) + (pairs >> 16 & EVEN_PAIRS);
            let eight = (fours as u32).wrapping_mul(33u32.pow(4)).wrapping_add((fours >> 32) as u32);
            hash = hash.wrapping_mul(33u32.wrapping_pow(8)).wrapping_add(eight);
            length += 8;
        }
        loop {
            match *rest.get(length).ok_or(Strings::OUTSIDE)? {
                0 => return Ok(Self { text: &rest[..length], hash }),
                byte => (hash, length) = (mix(hash, byte), length + 1),
            }
        }
    }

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

    #[inline(always)]
    fn may_hold(&self, hash: u32) -> bool {
        let word = self.bloom.get((hash / 64) as usize & self.bloom.len().wrapping_sub(1));
        word.is_some_and(|word| word.wrapping_shr(hash) & word.wrapping_shr(hash >> self.shift) & 1 != 0)
    }

    #[inline(always)]
    fn visit<T>(&self, hash: u32, mut visitor: impl FnMut(usize) -> ControlFlow<T>) -> Option<T> {
        let start =
            *self.buckets.get(hash.checked_rem(self.buckets.len() as u32)? as usize).filter(|&&start| start != 0)?;
        for (index, stored) in (start as usize..).zip(self.hashes.get(start.checked_sub(self.first)? as usize..)?) {
            if stored ^ hash < 2
                && let ControlFlow::Break(found) = visitor(index)
            {
                return Some(found);
            }
            if stored & 1 != 0 {
                break;
            }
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
    pub fn may_hold(&self, name: &Name) -> bool {
        match self {
            Self::Gnu(table) => table.may_hold(name.hash),
            Self::SysV { .. } => true,
        }
    }

    /// Offers `visitor` the index of each symbol that may have this name, until it takes one.
    #[inline(always)]
    pub fn visit<T>(&self, name: &Name, mut visitor: impl FnMut(usize) -> ControlFlow<T>) -> Option<T> {
        match self {
            Self::Gnu(table) => table.visit(name.hash, visitor),
            Self::SysV { buckets, chains } => {
                let first = *buckets.get((name.sysv_hash() as usize).checked_rem(buckets.len())?)?;
                let chain = core::iter::successors(Some(first), |&index| chains.get(index as usize).copied());
                // A damaged chain may be a circle.
                chain
                    .take_while(|&index| index != 0)
                    .take(chains.len())
                    .try_for_each(|index| visitor(index as usize))
                    .break_value()
            }
        }
    }

    /// The symbols that the table covers.
    pub fn indices(&self) -> core::ops::Range<usize> {
        match self {
            Self::Gnu(table) => table.first as usize..table.first as usize + table.hashes.len(),
            Self::SysV { chains, .. } => 0..chains.len(),
        }
    }
}
