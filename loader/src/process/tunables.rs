//! `GLIBC_TUNABLES`: a list of `NAME=NUMBER`, separated by colons.

use crate::base::text;
use core::ops::RangeInclusive;
use rustix_futex_sync::OnceLock;

static LIST: OnceLock<&'static [u8]> = OnceLock::new();
static ALIASED: OnceLock<&'static [u8]> = OnceLock::new();

pub(super) fn record(list: &'static [u8]) {
    let _ = LIST.set(list);
}

/// An older variable that stands for one tunable. The list overrides it.
pub(super) fn record_alias(name: &str, value: &[u8]) {
    let _ = ALIASED.set(text![name, "=", value].leak());
}

pub struct Tunable {
    pub name: &'static str,
    pub range: RangeInclusive<usize>,
}

impl Tunable {
    /// The last value that the user gave it. As in glibc, one that is malformed or out of range is passed over.
    pub fn get(&self) -> Option<usize> {
        let items = ALIASED.get().into_iter().chain(LIST.get()).flat_map(|list| text::split(list, b":"));
        let values = items.filter_map(|item| item.strip_prefix(self.name.as_bytes()));
        values.filter_map(|rest| number(rest.strip_prefix(b"=")?)).filter(|value| self.range.contains(value)).last()
    }
}

/// A number as C writes it.
fn number(text: &[u8]) -> Option<usize> {
    let (digits, base) = match text {
        [b'0', b'x' | b'X', digits @ ..] => (digits, 16),
        [b'0', ..] => (text, 8),
        _ => (text, 10),
    };
    usize::from_str_radix(str::from_utf8(digits).ok()?, base).ok()
}
