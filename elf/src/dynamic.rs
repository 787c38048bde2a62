//! The dynamic section: the index to everything else that a loader needs.

use crate::address::Vaddr;
use crate::bytes::{self, Strings};
use crate::error::{Error, Result, ensure};
use crate::hash::Table;
use crate::image::Image;
use crate::memtag::Marks;
use crate::relocations::Rela;
use crate::symbols::Symbols;
use crate::values::Values;
use crate::versions::Versions;
use core::ffi::CStr;
use core::ops::Range;
use goblin::elf::dynamic::dyn64::Dyn;
use goblin::elf::dynamic::*;
use goblin::elf::program_header::{PF_W, PF_X, PT_DYNAMIC};

const DT_RELRSZ: u64 = 35;
const DT_RELR: u64 = 36;
const DT_RELRENT: u64 = 37;
const DT_AARCH64_VARIANT_PCS: u64 = 0x7000_0005;
const DT_AUXILIARY: u64 = 0x7fff_fffd;
const DT_FILTER: u64 = 0x7fff_ffff;
/// The bytes of the GOT before the PLT's first slot.
const GOT_RESERVED: u64 = 24;

/// An object's constructors, or its destructors.
#[derive(Clone, Copy, Default)]
pub struct Functions {
    /// `DT_INIT` or `DT_FINI`, known to lie in code.
    pub single: Option<Vaddr>,
    /// An array of pointers, known to lie in a segment. Relocation fills it.
    pub array: Vaddr,
    /// The length of that array.
    pub count: usize,
}

/// The tables that the dynamic section points to, each known to lie inside the object.
pub struct Dynamic<'a> {
    /// The entries before `DT_NULL`.
    pub entries: &'a [Dyn],
    /// The dynamic symbols, with their names and versions.
    pub symbols: Symbols<'a>,
    /// `DT_SONAME`.
    pub soname: Option<&'a CStr>,
    /// `DT_RPATH`, which a `DT_RUNPATH` cancels.
    pub rpath: Option<&'a CStr>,
    /// `DT_RUNPATH`.
    pub runpath: Option<&'a CStr>,
    /// `DT_RELA`, without any of [`Self::plt_relocations`].
    pub relocations: &'a [Rela],
    /// `DT_JMPREL`.
    pub plt_relocations: &'a [Rela],
    /// `DT_RELR`.
    pub packed_relocations: &'a [u64],
    /// `DT_PLTGOT`, if its three reserved words are writable.
    pub plt_got: Option<Vaddr>,
    /// `DT_PREINIT_ARRAY`.
    pub preinit: Functions,
    /// `DT_INIT` and `DT_INIT_ARRAY`.
    pub init: Functions,
    /// `DT_FINI` and `DT_FINI_ARRAY`.
    pub fini: Functions,
    /// `DT_FLAGS`, with the older entries that mean the same folded in.
    pub flags: u64,
    /// `DT_FLAGS_1`.
    pub flags_1: u64,
    /// Whether some function called through its PLT passes values in more registers than usual.
    pub has_variant_pcs: bool,
    /// The Memtag ABI's entries.
    pub memtag: Marks<'a>,
}

impl<'a> Dynamic<'a> {
    /// Reads and checks the dynamic section.
    pub fn parse(image: &impl Image<'a>) -> Result<Self> {
        let entries = entries(image)?;
        let values = Values::new(entries);
        let strings = values.array(image, DT_STRTAB, DT_STRSZ).map(Strings);
        let strings = strings.ok_or(Error("the string table lies outside the segments"))?;
        let string = |tag| values.get(tag).map(|offset| strings.get(offset)).transpose();
        let flag = |tag, flag| values.get(tag).map_or(0, |_| flag);
        let (relocations, plt_relocations, packed_relocations) = relocations(image, &values)?;
        let mut dynamic = Self {
            entries,
            symbols: symbols(image, &values, strings)?,
            soname: string(DT_SONAME)?,
            rpath: string(DT_RPATH)?.filter(|_| values.get(DT_RUNPATH).is_none()),
            runpath: string(DT_RUNPATH)?,
            relocations,
            plt_relocations,
            packed_relocations,
            plt_got: values
                .get(DT_PLTGOT)
                .map(Vaddr)
                .filter(|&got| image.segments().holding(got, GOT_RESERVED, PF_W).is_some()),
            preinit: functions(image, &values, None, DT_PREINIT_ARRAY, DT_PREINIT_ARRAYSZ)?,
            init: functions(image, &values, values.get(DT_INIT), DT_INIT_ARRAY, DT_INIT_ARRAYSZ)?,
            fini: functions(image, &values, values.get(DT_FINI), DT_FINI_ARRAY, DT_FINI_ARRAYSZ)?,
            flags: values.get(DT_FLAGS).unwrap_or(0)
                | flag(DT_BIND_NOW, DF_BIND_NOW)
                | flag(DT_SYMBOLIC, DF_SYMBOLIC)
                | flag(DT_TEXTREL, DF_TEXTREL),
            flags_1: values.get(DT_FLAGS_1).unwrap_or(0),
            has_variant_pcs: values.get(DT_AARCH64_VARIANT_PCS).is_some(),
            memtag: Marks::parse(image, &values)?,
        };
        if dynamic.flags_1 & DF_1_NOW != 0 {
            dynamic.flags |= DF_BIND_NOW;
        }
        if dynamic.memtag.has_globals() {
            dynamic.memtag.check_globals(image.segments(), &values, dynamic.pointer_tables())?;
        }
        Ok(dynamic)
    }

    /// The arrays of constructors and destructors, and the PLT's part of the GOT. One that is missing is empty.
    fn pointer_tables(&self) -> [Range<Vaddr>; 4] {
        let sized = |start: Vaddr, size: u64| start..Vaddr(start.0.saturating_add(size));
        let array = |functions: Functions| sized(functions.array, 8 * functions.count as u64);
        let got = self.plt_got.map(|got| sized(got, GOT_RESERVED + 8 * self.plt_relocations.len() as u64));
        [array(self.preinit), array(self.init), array(self.fini), got.unwrap_or_default()]
    }

    /// The libraries that it needs, in order.
    pub fn needed(&self) -> impl Iterator<Item = Result<&'a CStr>> + use<'a> {
        let strings = self.symbols.strings;
        self.entries.iter().filter(|entry| entry.d_tag == DT_NEEDED).map(move |entry| strings.get(entry.d_val))
    }

    /// The lists of auditors that it, or a library that it was linked against, asks for.
    pub fn auditors(&self) -> impl Iterator<Item = Result<&'a CStr>> + use<'a> {
        let strings = self.symbols.strings;
        let entries = self.entries.iter().filter(|entry| matches!(entry.d_tag, DT_AUDIT | DT_DEPAUDIT));
        entries.map(move |entry| strings.get(entry.d_val))
    }

    /// The libraries whose definitions take the place of its own, each with whether it must exist.
    pub fn filtees(&self) -> impl Iterator<Item = (Result<&'a CStr>, bool)> + use<'a> {
        let strings = self.symbols.strings;
        let entries = self.entries.iter().filter(|entry| matches!(entry.d_tag, DT_FILTER | DT_AUXILIARY));
        entries.map(move |entry| (strings.get(entry.d_val), entry.d_tag == DT_FILTER))
    }
}

fn entries<'a>(image: &impl Image<'a>) -> Result<&'a [Dyn]> {
    let segment = image.segments().find(PT_DYNAMIC).ok_or(Error("no dynamic section"))?;
    let entries: Option<&[Dyn]> = image.bytes_from(Vaddr(segment.p_vaddr)).and_then(bytes::all);
    let entries = entries.ok_or(Error("the dynamic section lies outside the segments"))?;
    up_to_null(entries).ok_or(Error("the dynamic section has no end within 65535 entries"))
}

#[inline(never)]
fn up_to_null(entries: &[Dyn]) -> Option<&[Dyn]> {
    entries.get(..entries.iter().take(u16::MAX.into()).position(|entry| entry.d_tag == DT_NULL)?)
}

fn symbols<'a>(image: &impl Image<'a>, values: &Values, strings: Strings<'a>) -> Result<Symbols<'a>> {
    ensure(values.get(DT_SYMENT).is_none_or(|size| size == 24), "symbols have the wrong size")?;
    let table = values.table(image, DT_SYMTAB, "the symbol table lies outside the segments")?;
    let table = bytes::all(table.unwrap_or_default()).ok_or(Error("the symbol table is misaligned"))?;
    Ok(Symbols {
        table,
        strings,
        hash: Table::parse(image, values)?,
        versions: Versions::parse(image, values, strings)?,
    })
}

fn relocations<'a>(image: &impl Image<'a>, values: &Values) -> Result<(&'a [Rela], &'a [Rela], &'a [u64])> {
    const OUTSIDE: Error = Error("a relocation table lies outside the segments");
    const DT_ANDROID_RELA: u64 = 0x6000_0011;
    let is = |tag, expected| values.get(tag).is_none_or(|value| value == expected);
    let android = values.entries.iter().any(|entry| entry.d_tag == DT_ANDROID_RELA);
    ensure(is(DT_PLTREL, DT_RELA) && is(DT_RELSZ, 0) && !android, "relocations are neither RELA nor RELR")?;
    ensure(is(DT_RELAENT, 24) && is(DT_RELRENT, 8), "relocations have the wrong size")?;
    let mut main: &[Rela] = values.array(image, DT_RELA, DT_RELASZ).ok_or(OUTSIDE)?;
    let plt: &[Rela] = values.array(image, DT_JMPREL, DT_PLTRELSZ).ok_or(OUTSIDE)?;
    // Some linkers count the PLT's relocations into the main table too.
    if main.as_ptr_range().end == plt.as_ptr_range().end {
        main = &main[..main.len().saturating_sub(plt.len())];
    }
    Ok((main, plt, values.array(image, DT_RELR, DT_RELRSZ).ok_or(OUTSIDE)?))
}

fn functions<'a>(
    image: &impl Image<'a>,
    values: &Values,
    single: Option<u64>,
    array: u64,
    size: u64,
) -> Result<Functions> {
    let single = single.map(Vaddr);
    let in_code = single.is_none_or(|start| start.0 % 4 == 0 && image.segments().holding(start, 4, PF_X).is_some());
    ensure(in_code, "a constructor or destructor lies outside the code")?;
    let pointers: Option<&[u64]> = values.array(image, array, size);
    let count = pointers.ok_or(Error("a table of constructors or destructors lies outside the segments"))?.len();
    Ok(Functions { single, array: Vaddr(values.get(array).unwrap_or(0)), count })
}
