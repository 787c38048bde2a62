//! The dynamic symbol table, and which of its definitions answers a request.

use crate::address::Vaddr;
use crate::bytes::{self, Strings};
use crate::error::{Error, Result};
use crate::hash::{GnuHash, Name, Table};
use crate::versions::{HIDDEN, Need, Version, Versions};
use alloc::borrow::Cow;
pub use goblin::elf::sym::sym64::Sym;
use goblin::elf::sym::*;

/// The section of a symbol that another object defines.
pub const SHN_UNDEF: u16 = 0;
/// The section of a symbol whose value is a plain number.
pub const SHN_ABS: u16 = 0xfff1;

/// A request for a definition.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    /// Its name.
    pub name: Name<'a>,
    /// Its version, if the request names one.
    pub version: Option<Version<'a>>,
    /// With no version, `dlsym` takes the default one. An object linked before there were versions takes the oldest.
    pub newest: bool,
    /// Whether a program's PLT entry will do. It is the function's address for comparisons, but no use for a call.
    pub accepts_plt: bool,
}

impl<'a> Wanted<'a> {
    /// The default version of a real definition.
    pub const fn named(name: &'a [u8]) -> Self {
        Self { name: Name::new(name), version: None, newest: true, accepts_plt: false }
    }
}

/// An object's dynamic symbols.
pub struct Symbols<'a> {
    /// ELF states no count, so this runs to the end of the segment.
    pub(crate) table: &'a [Sym],
    /// Their names.
    pub strings: Strings<'a>,
    pub(crate) hash: Table<'a>,
    pub(crate) versions: Versions<'a>,
}

impl<'a> Symbols<'a> {
    /// The symbol that a relocation names.
    #[inline(always)]
    pub fn get(&self, index: usize) -> Result<&'a Sym> {
        self.table.get(index).ok_or(Error("a relocation names a symbol outside the symbol table"))
    }

    /// The place in the table of one of its symbols.
    pub fn index_of(&self, symbol: &Sym) -> usize {
        core::ptr::from_ref(symbol).addr().wrapping_sub(self.table.as_ptr().addr()) / size_of::<Sym>()
    }

    /// What a relocation that names symbol `index` asks other objects for.
    #[inline(never)]
    pub fn wanted(&self, index: usize, accepts_plt: bool) -> Result<Wanted<'a>> {
        let name = Name::in_table(self.strings, self.get(index)?.st_name)?;
        let version = self.versions.of_symbols.get(index).and_then(|&version| self.versions.get(version));
        Ok(Wanted { name, version, newest: false, accepts_plt })
    }

    /// This object's definition of `wanted`.
    #[inline(always)]
    pub fn find(&self, wanted: &Wanted) -> Option<&'a Sym> {
        if self.may_define(wanted.name.hash) { self.search(wanted) } else { None }
    }

    /// False for most names that it does not define, in a few instructions. The hash's lowest bit does not matter.
    #[inline(always)]
    pub fn may_define(&self, hash: u32) -> bool {
        self.hash.may_hold(hash)
    }

    /// The address of symbol `index` and its name's hash, if it is a function or variable that is defined here.
    #[inline(always)]
    pub(crate) fn plain_definition(&self, index: usize) -> Option<(Vaddr, u32)> {
        let Table::Gnu(table) = &self.hash else { return None };
        let (hash, symbol) = (*table.hashes.get(index.wrapping_sub(table.first as usize))?, self.table.get(index)?);
        let is_plain =
            matches!(st_type(symbol.st_info), STT_OBJECT | STT_FUNC) && (1..SHN_ABS).contains(&symbol.st_shndx);
        is_plain.then_some((Vaddr(symbol.st_value), hash))
    }

    #[inline(never)]
    fn search(&self, wanted: &Wanted) -> Option<&'a Sym> {
        let mut default = None;
        for index in self.hash.candidates(&wanted.name) {
            let symbol = self.table.get(index)?;
            if !is_definition(symbol, wanted.accepts_plt) || !self.strings.holds(symbol.st_name, wanted.name.text) {
                continue;
            }
            let Some(&version) = self.versions.of_symbols.get(index) else { return Some(symbol) };
            let fits = match (wanted.version, self.versions.get(version)) {
                (Some(wanted), Some(offered)) => bytes::same(wanted.name, offered.name),
                (Some(wanted), None) => !wanted.exact && version & HIDDEN == 0,
                // Indices 0 and 1 mean no version, and 2 is the oldest.
                (None, _) => version & !HIDDEN <= if wanted.newest { 1 } else { 2 },
            };
            if fits {
                return Some(symbol);
            }
            if wanted.version.is_none() && version & HIDDEN == 0 {
                default = Some(symbol);
            }
        }
        default
    }

    /// Every symbol that [`Self::find`] could return.
    pub fn definitions(&self) -> impl Iterator<Item = &'a Sym> + use<'a> {
        self.table.get(self.hash.indices()).unwrap_or_default().iter().filter(|symbol| is_definition(symbol, true))
    }

    /// The symbols that it must import. Only an object with a GNU hash table sets them apart.
    pub fn imports(&self) -> impl Iterator<Item = Result<Wanted<'a>>> {
        let required =
            |&index: &usize| self.table.get(index).is_some_and(|symbol| st_bind(symbol.st_info) == STB_GLOBAL);
        (0..self.hash.indices().start.min(self.table.len())).filter(required).map(|index| self.wanted(index, false))
    }

    /// The GNU hash of every definition's name, with any value in the lowest bit.
    pub fn hashes(&self) -> Cow<'a, [u32]> {
        let hash = |symbol: &Sym| Some(Name::in_table(self.strings, symbol.st_name).ok()?.hash);
        self.gnu_hash().map_or_else(|| self.definitions().filter_map(hash).collect(), |table| table.hashes.into())
    }

    /// The GNU hash table, if that is the kind it has.
    pub fn gnu_hash(&self) -> Option<&GnuHash<'a>> {
        match &self.hash {
            Table::Gnu(table) => Some(table),
            Table::SysV { .. } => None,
        }
    }

    /// The names of the versions that it defines.
    pub fn defined_versions(&self) -> &[&'a [u8]] {
        &self.versions.defined
    }

    /// The versions that it needs.
    pub fn needed_versions(&self) -> &[Need<'a>] {
        &self.versions.needs
    }
}

#[inline(always)]
fn is_definition(symbol: &Sym, accepts_plt: bool) -> bool {
    let kind = st_type(symbol.st_info);
    let has_value = symbol.st_value != 0 || symbol.st_shndx == SHN_ABS || kind == STT_TLS;
    has_value
        && (symbol.st_shndx != SHN_UNDEF || accepts_plt && kind != STT_TLS)
        && matches!(kind, STT_NOTYPE | STT_OBJECT | STT_FUNC | STT_COMMON | STT_TLS | STT_GNU_IFUNC)
        && matches!(st_bind(symbol.st_info), STB_GLOBAL | STB_WEAK | STB_GNU_UNIQUE)
        && matches!(symbol.st_other & 3, STV_DEFAULT | STV_PROTECTED)
}
