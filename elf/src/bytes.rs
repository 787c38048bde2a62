//! Numbers, arrays and strings out of untrusted bytes.

use crate::error::{Error, Result};
use core::ffi::CStr;
use plain::Plain;

pub fn u16_at(bytes: &[u8], offset: usize) -> Option<u16> {
    bytes.get(offset..)?.first_chunk().copied().map(u16::from_le_bytes)
}

pub fn u32_at(bytes: &[u8], offset: usize) -> Option<u32> {
    bytes.get(offset..)?.first_chunk().copied().map(u32::from_le_bytes)
}

#[inline(always)]
pub fn u64_at(bytes: &[u8], offset: usize) -> Option<u64> {
    bytes.get(offset..)?.first_chunk().copied().map(u64::from_le_bytes)
}

/// Splits `count` aligned items off the front of `bytes`.
pub fn take<'a, T: Plain>(bytes: &mut &'a [u8], count: usize) -> Option<&'a [T]> {
    let (items, rest) = bytes.split_at_checked(count.checked_mul(size_of::<T>())?)?;
    *bytes = rest;
    if count == 0 { Some(&[]) } else { plain::slice_from_bytes(items).ok() }
}

/// As many aligned items as `bytes` holds.
pub fn all<T: Plain>(mut bytes: &[u8]) -> Option<&[T]> {
    let count = bytes.len() / size_of::<T>();
    take(&mut bytes, count)
}

/// A string table.
#[derive(Clone, Copy, Default)]
pub struct Strings<'a>(pub &'a [u8]);

impl<'a> Strings<'a> {
    pub(crate) const OUTSIDE: Error = Error("a name lies outside the string table");

    /// The string that starts at `offset`.
    pub fn get(&self, offset: u64) -> Result<&'a CStr> {
        self.0.get(offset as usize..).and_then(|rest| CStr::from_bytes_until_nul(rest).ok()).ok_or(Self::OUTSIDE)
    }

    /// Whether the string at `offset` is `text`.
    #[inline(always)]
    pub fn holds(&self, offset: u32, text: &[u8]) -> bool {
        let (start, end) = (offset as usize, offset as usize + text.len());
        self.0.get(end) == Some(&0) && self.0.get(start..end).is_some_and(|stored| same(stored, text))
    }
}

/// `==`, by words and without a call: symbol lookup lives on it.
#[inline(always)]
pub fn same(one: &[u8], other: &[u8]) -> bool {
    let Some(last) = one.len().checked_sub(8).filter(|_| one.len() == other.len()) else {
        return one.len() == other.len() && one.iter().zip(other).all(|(one, other)| one == other);
    };
    let mut at = 0;
    while at < last {
        if u64_at(one, at) != u64_at(other, at) {
            return false;
        }
        at += 8;
    }
    u64_at(one, last) == u64_at(other, last)
}
