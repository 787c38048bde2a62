//! What only reports read: the full symbol table, which is never loaded, and the build id.

use crate::address::Vaddr;
use crate::bytes::{self, Strings};
use crate::image::Image;
use crate::notes;
use crate::symbols::Sym;
use goblin::elf::header::header64::Header;
use goblin::elf::note::NT_GNU_BUILD_ID;
use goblin::elf::section_header::{SHN_LORESERVE, SHN_UNDEF, SHT_SYMTAB, section_header64::SectionHeader};
use goblin::elf::sym::{STT_FUNC, STT_OBJECT, st_type};

/// The `.symtab` of a whole file, whose bytes are aligned to 8, and its names. A stripped or damaged file has none.
pub fn full_symbols(file: &[u8]) -> Option<(&[Sym], Strings<'_>)> {
    let header = bytes::all::<Header>(file)?.first()?;
    let sections: &[SectionHeader] = bytes::take(&mut file.get(header.e_shoff as usize..)?, header.e_shnum.into())?;
    let contents = |section: &SectionHeader| file.get(section.sh_offset as usize..)?.get(..section.sh_size as usize);
    let table = sections.iter().find(|section| section.sh_type == SHT_SYMTAB)?;
    Some((bytes::all(contents(table)?)?, Strings(contents(sections.get(table.sh_link as usize)?)?)))
}

/// The function or variable that holds `address`, and its name. Among aliases, the shortest is the familiar one.
pub fn symbol_holding<'a>(
    symbols: &mut dyn Iterator<Item = &'a Sym>,
    names: Strings<'a>,
    address: Vaddr,
) -> Option<(&'a Sym, &'a [u8])> {
    let holds = |symbol: &&Sym| {
        address.0.wrapping_sub(symbol.st_value) < symbol.st_size
            && matches!(st_type(symbol.st_info), STT_FUNC | STT_OBJECT)
            && (SHN_UNDEF + 1..SHN_LORESERVE).contains(&symbol.st_shndx.into())
    };
    let named =
        symbols.filter(holds).filter_map(|symbol| Some((symbol, names.get(symbol.st_name.into()).ok()?.to_bytes())));
    named.filter(|(_, name)| !name.is_empty()).min_by_key(|(symbol, name)| (symbol.st_size, name.len()))
}

/// An object's GNU build id.
pub fn build_id<'a>(image: &impl Image<'a>) -> Option<&'a [u8]> {
    notes::find(image, b"GNU\0", NT_GNU_BUILD_ID).map(|(_, id)| id)
}
