//! Edits copies of sound ELF files, to damage them or to make many from one. It panics if a file lacks what is asked for.

use anyhow::Result;
use goblin::elf::dynamic::{DT_STRTAB, DT_SYMTAB};
use goblin::elf::program_header::{PT_DYNAMIC, PT_LOAD};
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// The place and the width of a number in a record.
#[derive(Clone, Copy)]
pub struct Field(pub usize, pub usize);

pub const WORD: Field = Field(0, 4);
pub const E_PHOFF: Field = Field(32, 8);
pub const E_PHNUM: Field = Field(56, 2);
pub const P_TYPE: Field = Field(0, 4);
pub const P_FLAGS: Field = Field(4, 4);
pub const P_OFFSET: Field = Field(8, 8);
pub const P_VADDR: Field = Field(16, 8);
pub const P_FILESZ: Field = Field(32, 8);
pub const P_MEMSZ: Field = Field(40, 8);
pub const P_ALIGN: Field = Field(48, 8);
pub const D_TAG: Field = Field(0, 8);
pub const D_VAL: Field = Field(8, 8);
pub const ST_NAME: Field = Field(0, 4);
pub const ST_VALUE: Field = Field(8, 8);
pub const R_OFFSET: Field = Field(0, 8);
pub const R_TYPE: Field = Field(8, 4);
pub const R_SYMBOL: Field = Field(12, 4);
pub const R_ADDEND: Field = Field(16, 8);

/// A whole file. Records are named by their offsets in it.
#[derive(Clone)]
pub struct Elf(pub Vec<u8>);

impl Elf {
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self(fs::read(path)?))
    }

    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        fs::write(&path, &self.0)?;
        Ok(fs::set_permissions(path, Permissions::from_mode(0o755))?)
    }

    pub fn get(&self, record: usize, Field(place, width): Field) -> u64 {
        self.0[record + place..][..width].iter().rfold(0, |number, &byte| number << 8 | u64::from(byte))
    }

    pub fn set(&mut self, record: usize, Field(place, width): Field, value: u64) {
        self.put(record + place, &value.to_le_bytes()[..width]);
    }

    pub fn put(&mut self, offset: usize, bytes: &[u8]) {
        self.0[offset..][..bytes.len()].copy_from_slice(bytes);
    }

    /// Overwrites the first string that starts with `old`.
    pub fn rename(&mut self, old: &str, new: &str) {
        let offset = self.0.windows(old.len()).position(|window| window == old.as_bytes()).expect(old);
        self.put(offset, format!("{new}\0").as_bytes());
    }

    /// The program headers of one type.
    pub fn segments(&self, kind: u32) -> Vec<usize> {
        let headers = (self.get(0, E_PHOFF) as usize..).step_by(56).take(self.get(0, E_PHNUM) as usize);
        headers.filter(|&header| self.get(header, P_TYPE) == kind.into()).collect()
    }

    /// The last of them.
    pub fn segment(&self, kind: u32) -> usize {
        self.segments(kind).pop().expect("a program header of this type")
    }

    /// Where a link-time address is in the file.
    pub fn offset_of(&self, address: u64) -> usize {
        let load = self.segments(PT_LOAD).into_iter().rfind(|&load| self.get(load, P_VADDR) <= address);
        let load = load.expect("a segment at this address");
        (address - self.get(load, P_VADDR) + self.get(load, P_OFFSET)) as usize
    }

    /// The first dynamic entry with this tag.
    pub fn entry(&self, tag: u64) -> usize {
        self.find(self.get(self.segment(PT_DYNAMIC), P_OFFSET) as usize, 16, D_TAG, tag)
    }

    /// What that entry points to.
    pub fn table(&self, tag: u64) -> usize {
        self.offset_of(self.get(self.entry(tag), D_VAL))
    }

    /// The first record from `start` on whose `field` is `value`.
    pub fn find(&self, start: usize, size: usize, field: Field, value: u64) -> usize {
        (start..self.0.len()).step_by(size).find(|&record| self.get(record, field) == value).expect("such a record")
    }

    /// A dynamic symbol.
    pub fn symbol(&self, name: &str) -> usize {
        let (strings, name) = (&self.0[self.table(DT_STRTAB)..], format!("{name}\0"));
        let is_named = |&symbol: &usize| strings[self.get(symbol, ST_NAME) as usize..].starts_with(name.as_bytes());
        (self.table(DT_SYMTAB)..self.0.len()).step_by(24).find(is_named).expect("such a symbol")
    }

    /// What it names.
    pub fn contents(&self, name: &str) -> usize {
        self.offset_of(self.get(self.symbol(name), ST_VALUE))
    }
}
