//! Numbers, arrays and strings out of untrusted bytes.

use crate::{Error, Result};
use core::ffi::CStr;
use plain::Plain;

pub fn u16_at(bytes: &[u8], offset: usize) -> Option<u16> {
    bytes.get(offset..)?.first_chunk().copied().map(u16::from_le_bytes)
}

pub fn u32_at(bytes: &[u8], offset: usize) -> Option<u32> {
    bytes.get(offset..)?.first_chunk().copied().map(u32::from_le_bytes)
}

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

    /// Whether the string at `offset` is `text`. Symbol lookup lives on this, so it compares by words.
    #[inline]
    pub fn holds(&self, offset: u32, text: &[u8]) -> bool {
        let Some((0, stored)) = self.0.get(offset as usize..=offset as usize + text.len()).and_then(<[u8]>::split_last)
        else {
            return false;
        };
        let Some(last) = text.last_chunk::<8>() else { return stored.iter().eq(text) };
        stored.last_chunk() == Some(last)
            && stored.as_chunks::<8>().0.iter().zip(text.as_chunks::<8>().0).all(|(a, b)| a == b)
    }
}
