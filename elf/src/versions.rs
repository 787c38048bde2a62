//! Symbol versions: those that an object defines, and those that it needs.

use crate::bytes::{self, Strings, u16_at, u32_at};
use crate::error::{Error, Result};
use crate::image::Image;
use crate::values::Values;
use alloc::vec::Vec;
use goblin::elf::dynamic::{DT_VERDEF, DT_VERNEED, DT_VERSYM};

/// Marks a definition that is not the default one for its name.
pub(crate) const HIDDEN: u16 = 0x8000;
const FLAG_BASE: u16 = 1;
const FLAG_WEAK: u16 = 2;

/// A version, such as `GLIBC_2.17`.
#[derive(Clone, Copy)]
pub struct Version<'a> {
    /// Its name.
    pub name: &'a [u8],
    /// Whether a definition with no version is unacceptable in its place.
    pub exact: bool,
}

/// A version that another object must define.
pub struct Need<'a> {
    /// The object, as `DT_NEEDED` names it.
    pub file: &'a [u8],
    /// The version's name.
    pub name: &'a [u8],
    /// Whether it may be missing after all.
    pub weak: bool,
}

#[derive(Default)]
pub(crate) struct Versions<'a> {
    /// For each symbol, an index into `by_index`, perhaps with [`HIDDEN`].
    pub of_symbols: &'a [u16],
    by_index: Vec<Option<Version<'a>>>,
    pub defined: Vec<&'a [u8]>,
    pub needs: Vec<Need<'a>>,
}

impl<'a> Versions<'a> {
    pub fn parse(image: &impl Image<'a>, values: &Values, strings: Strings<'a>) -> Result<Self> {
        let table = |tag| values.table(image, tag, "a version table lies outside the segments");
        let (of_symbols, definitions, needs) = (table(DT_VERSYM)?, table(DT_VERDEF)?, table(DT_VERNEED)?);
        Self::read(of_symbols, definitions, needs, strings).ok_or(Error("a version table is damaged"))
    }

    #[inline(never)]
    fn read(
        of_symbols: Option<&'a [u8]>,
        definitions: Option<&'a [u8]>,
        needs: Option<&'a [u8]>,
        strings: Strings<'a>,
    ) -> Option<Self> {
        let mut versions = Self { of_symbols: bytes::all(of_symbols.unwrap_or_default())?, ..Self::default() };
        // Room for libc's, so that nearly no list has to grow.
        versions.by_index.reserve(if definitions.is_some() { 24 } else { 0 });
        walk(definitions, 16, |entry| versions.read_definition(entry, strings))?;
        walk(needs, 12, |entry| versions.read_needs(entry, strings))?;
        Some(versions)
    }

    /// Reads an `Elf64_Verdef`, and the first `Elf64_Verdaux` after it.
    fn read_definition(&mut self, entry: &[u8], strings: Strings<'a>) -> Option<()> {
        let (format, flags, index, names) =
            (u16_at(entry, 0)?, u16_at(entry, 2)?, u16_at(entry, 4)?, u32_at(entry, 12)?);
        let name = string_at(entry, names as usize, strings).filter(|_| format == 1)?;
        self.defined.push(name);
        // The base entry names the file, and stands for "no version".
        self.set(index & !HIDDEN, (flags & FLAG_BASE == 0).then_some(name))
    }

    /// Reads an `Elf64_Verneed`, and the `Elf64_Vernaux` entries after it.
    fn read_needs(&mut self, entry: &[u8], strings: Strings<'a>) -> Option<()> {
        let file = string_at(entry, 4, strings).filter(|_| u16_at(entry, 0) == Some(1))?;
        walk(Some(entry.get(u32_at(entry, 8)? as usize..)?), 12, |need| {
            let name = string_at(need, 8, strings)?;
            self.needs.push(Need { file, name, weak: u16_at(need, 4)? & FLAG_WEAK != 0 });
            self.set(u16_at(need, 6)?, Some(name))
        })
    }

    fn set(&mut self, index: u16, name: Option<&'a [u8]>) -> Option<()> {
        let slot = usize::from(index & !HIDDEN);
        self.by_index.resize(self.by_index.len().max(slot + 1), None);
        self.by_index[slot] = name.map(|name| Version { name, exact: index & HIDDEN != 0 });
        // There are no more versions than indices, however the entries are linked.
        (self.defined.len() + self.needs.len() <= HIDDEN.into()).then_some(())
    }

    /// The version that an entry of `of_symbols` stands for.
    #[inline(always)]
    pub fn get(&self, index: u16) -> Option<Version<'a>> {
        *self.by_index.get(usize::from(index & !HIDDEN))?
    }
}

fn string_at<'a>(entry: &[u8], offset: usize, strings: Strings<'a>) -> Option<&'a [u8]> {
    let rest = strings.0.get(u32_at(entry, offset)? as usize..)?;
    rest.get(..rest.iter().position(|&byte| byte == 0)?)
}

/// Visits a list in which the field at `link` says how far ahead the next entry is, or 0.
fn walk<'a>(mut list: Option<&'a [u8]>, link: usize, mut visit: impl FnMut(&'a [u8]) -> Option<()>) -> Option<()> {
    while let Some(entry) = list {
        visit(entry)?;
        list = match u32_at(entry, link)? {
            0 => None,
            ahead => Some(entry.get(ahead as usize..)?),
        };
    }
    Some(())
}
