//! Takes the tag off a global whose first byte is also the marked end of something untagged.
//!
//! A relocation gives a pointer the tag of the place that it points to. So a pointer to the end of an untagged array
//! would get the tag of the next global, and a loop up to it would never stop. lld guards against that for the ends of
//! tagged globals only.

use super::elf::{self, SHT_AARCH64_MEMTAG_GLOBALS_DYNAMIC};
use memtag_elf::{Descriptors, Dynamic, File, Global, Image, Relr};
use object::LittleEndian as LE;
use object::elf::{R_AARCH64_RELATIVE, SHT_SYMTAB, STT_NOTYPE};
use object::read::elf::{SectionHeader, Sym};
use std::collections::HashSet;

/// Strikes such globals off a linked file's descriptors, and returns the table's new size.
///
/// The file does not say which of the two a pointer means. But lld packs only pointers to what is untagged, so in
/// case of doubt `link_packed` is asked for the same file with RELR.
pub fn untag_globals(file: &mut [u8], link_packed: impl FnOnce() -> Option<Vec<u8>>) -> Option<u64> {
    let linked = Linked::parse(file)?;
    let mut ends = labels(file).unwrap_or_default();
    if linked.may_point_to_an_end(file)
        && let Some(packed) = link_packed()
        && let Some(packed) = Linked::parse(&packed)
    {
        let pairs = linked.globals.iter().zip(&packed.globals);
        ends.extend(pairs.filter(|(_, twin)| packed.packed.contains(&twin.start.0)).map(|(own, _)| own.start.0));
    }
    let safe: Vec<_> = linked.globals.into_iter().filter(|global| !ends.contains(&global.start.0)).collect();

    // A descriptor never takes more room than those that it spans.
    let table = Descriptors::encode(&safe);
    let mut headers = elf::section_headers(file).iter_mut();
    let header = headers.find(|header| header.sh_type(LE) == SHT_AARCH64_MEMTAG_GLOBALS_DYNAMIC)?;
    let (start, size) = (header.sh_offset(LE), table.len() as u64);
    header.sh_size.set(LE, size);
    elf::part(file, (start, size)).copy_from_slice(&table);
    Some(size)
}

/// A linked file's tagged globals, and where its relative relocations point.
struct Linked {
    globals: Vec<Global>,
    /// Places, and what they point to.
    relative: Vec<(u64, u64)>,
    /// What those in the RELR table point to.
    packed: HashSet<u64>,
}

impl Linked {
    fn parse(file: &[u8]) -> Option<Self> {
        let image = File::parse(file).ok()?;
        let dynamic = Dynamic::parse(&image).ok().filter(|dynamic| dynamic.memtag.has_globals())?;
        let relative = dynamic.relocations.iter().filter(|relocation| relocation.r_info == R_AARCH64_RELATIVE.into());
        Some(Self {
            globals: dynamic.memtag.globals().collect(),
            relative: relative.map(|relocation| (relocation.r_offset, relocation.r_addend as u64)).collect(),
            packed: Relr::new(dynamic.packed_relocations).filter_map(|place| Some(image.array(place, 8)?[0])).collect(),
        })
    }

    /// Whether a pointer, other than a global's own in the GOT, leads to where untagged and tagged data meet.
    fn may_point_to_an_end(&self, file: &[u8]) -> bool {
        let got = elf::sections(file).ok().and_then(|sections| Some(sections.section_by_name(LE, b".got")?.1));
        let got = got.map_or(0..0, |got| got.sh_addr(LE)..got.sh_addr(LE) + got.sh_size(LE));
        let ends: HashSet<_> = self.globals.iter().map(|global| global.start.0 + global.size).collect();
        let starts = self.globals.iter().map(|global| global.start.0);
        let borders: HashSet<_> = starts.filter(|start| !ends.contains(start)).collect();
        self.relative.iter().any(|(place, target)| borders.contains(target) && !got.contains(place))
            || !self.packed.is_disjoint(&borders)
    }
}

/// The addresses of symbols such as `_binary_logo_png_end`, which code reaches through the GOT.
fn labels(file: &[u8]) -> object::Result<HashSet<u64>> {
    let symbols = elf::sections(file)?.symbols(LE, file, SHT_SYMTAB)?;
    let labels = symbols.iter().filter(|symbol| symbol.st_type() == STT_NOTYPE && !symbol.is_undefined(LE));
    // `$d` is the assembler's mark for the start of data.
    let labels = labels.filter(|symbol| symbols.symbol_name(LE, symbol).is_ok_and(|name| !name.starts_with(b"$")));
    Ok(labels.map(|symbol| symbol.st_value(LE)).collect())
}
