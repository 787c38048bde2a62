//! Partial links (`-r`), through which tagged globals stay tagged.
//!
//! lld drops the lists of tagged symbols from such a link, or crashes on them if it is given a mode. Disguised as plain
//! data, they are merged like any other section, and the result gets its true type back.

use super::elf::{self, SHT_AARCH64_MEMTAG_GLOBALS_STATIC, Sections};
use anyhow::Result;
use object::elf::{Rela64, SHT_SYMTAB, SectionHeader64};
use object::read::elf::{SectionHeader, Sym};
use object::{LittleEndian as LE, SymbolIndex};
use std::collections::HashSet;

/// The symbols that some input uses without a tag. As in a final link, those cannot be tagged.
#[derive(Default)]
pub struct Untagged(HashSet<Vec<u8>>);

impl Untagged {
    /// Takes note of one input.
    pub fn add(&mut self, object: &[u8]) -> object::Result<()> {
        let sections = elf::sections(object)?;
        let list = tag_list(&sections).map(|(_, list)| list.data_as_array(LE, object)).transpose()?;
        let tagged: HashSet<_> = list.unwrap_or_default().iter().map(symbol_of).collect();
        let symbols = sections.symbols(LE, object, SHT_SYMTAB)?;
        for (_, symbol) in symbols.enumerate().filter(|(index, symbol)| !symbol.is_local() && !tagged.contains(index)) {
            self.0.insert(symbols.symbol_name(LE, symbol)?.to_vec());
        }
        Ok(())
    }

    /// Undoes the disguise in the output, and strikes these symbols off its list.
    pub fn restore(&self, object: &mut [u8]) -> Result<()> {
        let sections = elf::sections(object)?;
        let Some((marker, list)) = tag_list(&sections) else { return Ok(()) };
        let symbols = sections.symbols(LE, &*object, SHT_SYMTAB)?;
        let mut entries = list.data_as_array::<Rela64<LE>, _>(LE, &*object)?.to_vec();
        for entry in &mut entries {
            let symbol = symbols.symbol(symbol_of(entry));
            if symbol.and_then(|symbol| symbols.symbol_name(LE, symbol)).is_ok_and(|name| self.0.contains(name)) {
                entry.r_info.set(LE, 0);
            }
        }
        let range = list.file_range(LE).unwrap_or_default();
        elf::part(object, range).copy_from_slice(&entries);
        elf::section_headers(object)[marker].sh_type.set(LE, SHT_AARCH64_MEMTAG_GLOBALS_STATIC);
        Ok(())
    }
}

fn symbol_of(entry: &Rela64<LE>) -> SymbolIndex {
    SymbolIndex(entry.r_sym(LE, false) as usize)
}

/// The index of an object's marker section, and the relocations that go with it.
fn tag_list<'a>(sections: &Sections<'a>) -> Option<(usize, &'a SectionHeader64<LE>)> {
    let (marker, _) = sections.section_by_name(LE, b".memtag.globals.static")?;
    let (_, list) = sections.section_by_name(LE, b".rela.memtag.globals.static")?;
    Some((marker.0, list))
}
