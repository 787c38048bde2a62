//! What the loaded libc tells about itself: by its descriptions for debuggers, and by its code.

use super::code::{self, Use};
use crate::objects::Object;
use alloc::vec::Vec;
use goblin::elf::reloc::R_AARCH64_GLOB_DAT;
use goblin::elf::reloc::reloc64::{r_sym, r_type};
use memtag_elf::{Image, Rela, Vaddr, Wanted};

/// The error names the symbol or the field that could not be confirmed.
pub type Checked<T> = core::result::Result<T, &'static str>;

pub fn check(holds: bool, what: &'static str) -> Checked<()> {
    if holds { Ok(()) } else { Err(what) }
}

/// The contents of one of libc's symbols, and its address.
pub fn symbol<T: plain::Plain>(libc: &Object, name: &'static str) -> Checked<(&'static [T], u64)> {
    let symbol = libc.dynamic.symbols.find(&Wanted::named(name.as_bytes())).ok_or(name)?;
    Ok((libc.mapping.array(Vaddr(symbol.st_value), symbol.st_size).ok_or(name)?, symbol.st_value))
}

/// A description for debuggers is a size, or three numbers of which the last is an offset.
#[inline(never)]
pub fn described(libc: &Object, name: &'static str) -> Checked<usize> {
    symbol::<u32>(libc, name)?.0.last().map(|&last| last as usize).ok_or(name)
}

pub fn describes(libc: &Object, name: &'static str, expected: usize) -> Checked<()> {
    check(described(libc, name)? == expected, name)
}

pub fn uses(libc: &Object, function: &'static str) -> Checked<Vec<Use>> {
    symbol(libc, function).map(|(code, start)| code::uses(code, start))
}

/// The uses of a helper that lies just before `function`, which calls it first. At `-Os` it is not inlined.
pub fn uses_of_helper(libc: &Object, function: &'static str) -> Checked<Vec<Use>> {
    const LONGEST: u64 = 256;
    let (caller, end) = symbol(libc, function)?;
    let start = code::first_callee(caller, end).filter(|&start| end.wrapping_sub(start) <= LONGEST).ok_or(function)?;
    Ok(code::uses(libc.mapping.array(Vaddr(start), end - start).ok_or(function)?, start))
}

/// Whether a field at `offset` of any structure is used.
pub fn is_used(uses: &[Use], offset: usize) -> bool {
    uses.iter().any(|used| used.offset as usize == offset)
}

/// The offsets used in the structure that is reached through `slot`.
pub fn fields(uses: &[Use], slot: u64) -> Vec<usize> {
    uses.iter().filter(|used| used.slot.map(u64::from) == Some(slot)).map(|used| used.offset as usize).collect()
}

/// Where libc keeps the address of one of the loader's structures.
pub fn got_slot(libc: &Object, name: &'static str) -> Checked<u64> {
    let symbols = &libc.dynamic.symbols;
    let is_slot = |relocation: &&Rela| {
        let symbol = symbols.get(r_sym(relocation.r_info) as usize);
        r_type(relocation.r_info) == R_AARCH64_GLOB_DAT
            && symbol.is_ok_and(|symbol| symbols.strings.holds(symbol.st_name, name.as_bytes()))
    };
    // The relative relocations come first, and are many.
    libc.dynamic.relocations.iter().rfind(is_slot).map(|relocation| relocation.r_offset).ok_or(name)
}
