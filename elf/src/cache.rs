//! `/etc/ld.so.cache`, in which `ldconfig` lists the system's libraries.

use crate::bytes::{Strings, u32_at, u64_at};
use core::cmp::Ordering;
use core::ffi::CStr;

const MAGIC: &[u8] = b"glibc-ld.so.cache1.1";
/// A table in an older format may come first.
const OLD_MAGIC: &[u8] = b"ld.so-1.7.0";
const OLD_HEADER_SIZE: usize = 16;
const OLD_ENTRY_SIZE: usize = 12;
const HEADER_SIZE: usize = 48;
const ENTRY_SIZE: usize = 24;
/// The header's field that leads to further sections, and the kind of one.
const SECTIONS: usize = 32;
const SUBFOLDER_NAMES: u32 = 1;
// The fields of an entry.
const FLAGS: usize = 0;
const NAME: usize = 4;
const PATH: usize = 8;
const CAPABILITIES: usize = 16;
/// An entry's flags: an ELF library for glibc, on 64-bit Arm.
const AARCH64_LIBRARY: u32 = 0x0a03;
/// In an entry's capabilities: the low bits are the number of a subfolder of `glibc-hwcaps`.
const IN_SUBFOLDER: u64 = 1 << 62;

/// A cache file.
pub struct Cache<'a> {
    /// Sorted by name, from last to first.
    entries: &'a [[u8; ENTRY_SIZE]],
    strings: Strings<'a>,
}

impl<'a> Cache<'a> {
    /// Reads the header. A damaged cache is no cache: the search goes on without it.
    pub fn parse(mut file: &'a [u8]) -> Option<Self> {
        if file.starts_with(OLD_MAGIC) {
            let count = u32_at(file, OLD_HEADER_SIZE - 4)? as usize;
            file = file.get((OLD_HEADER_SIZE + count * OLD_ENTRY_SIZE).next_multiple_of(8)..)?;
        }
        let count = u32_at(file.strip_prefix(MAGIC)?, 0)? as usize;
        Some(Self { entries: file.get(HEADER_SIZE..)?.as_chunks().0.get(..count)?, strings: Strings(file) })
    }

    /// The path of the AArch64 library called `name`: the plain one, or that in a subfolder of `glibc-hwcaps`.
    pub fn find(&self, name: &[u8], hwcap: Option<&[u8]>) -> Option<&'a CStr> {
        let capabilities = hwcap.map_or(Some(0), |hwcap| Some(IN_SUBFOLDER | self.subfolder_number(hwcap)?))?;
        let key = |entry: &[u8]| self.strings.0.get(u32_at(entry, NAME)? as usize..);
        let order = |entry: &[u8]| compare(key(entry).unwrap_or_default(), name);
        let first = self.entries.partition_point(|entry| order(entry).is_gt());
        let mut named = self.entries[first..].iter().map(|entry| &entry[..]).take_while(|entry| order(entry).is_eq());
        let found = named.find(|entry| {
            u32_at(entry, FLAGS) == Some(AARCH64_LIBRARY) && u64_at(entry, CAPABILITIES) == Some(capabilities)
        })?;
        self.strings.get(u32_at(found, PATH)?.into()).ok()
    }

    /// The place of a subfolder's name in the section that lists them.
    fn subfolder_number(&self, name: &[u8]) -> Option<u64> {
        let file = self.strings.0;
        // The table of sections is a magic number and a count, then for each its kind, flags, offset and size.
        let table = u32_at(file, SECTIONS)? as usize;
        let sections = file.get(table + 8..)?.as_chunks::<16>().0.get(..u32_at(file, table + 4)? as usize)?;
        let section = sections.iter().find(|section| u32_at(&section[..], 0) == Some(SUBFOLDER_NAMES))?;
        let names = file.get(u32_at(section, 8)? as usize..)?.get(..u32_at(section, 12)? as usize)?.as_chunks().0;
        Some(names.iter().position(|&offset| self.strings.holds(u32::from_le_bytes(offset), name))? as u64)
    }
}

/// `ldconfig`'s order: runs of digits compare as numbers, and come after any other character. A NUL ends a name.
fn compare(mut left: &[u8], mut right: &[u8]) -> Ordering {
    loop {
        // Most of a name is letters, which need no more than a look.
        while let ([one, left_rest @ ..], [other, right_rest @ ..]) = (left, right)
            && one == other
            && *one > b'9'
        {
            (left, right) = (left_rest, right_rest);
        }
        match (token(&mut left), token(&mut right)) {
            (None, None) => return Ordering::Equal,
            (one, other) if one != other => return one.cmp(&other),
            _ => {}
        }
    }
}

/// Takes one character or one number off the front, as a key that sorts in that order.
fn token(text: &mut &[u8]) -> Option<u64> {
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let token = text.split_off(..digits.max(1)).filter(|token| token[0] != 0)?;
    let number =
        || token.iter().fold(0u64, |number, digit| number.saturating_mul(10).saturating_add((digit - b'0').into()));
    Some(if digits == 0 { token[0].into() } else { number().saturating_add(256) })
}
