//! Ways to damage the specimen, each with the cause that the loader must give.

use crate::patch::*;
use goblin::elf::dynamic::*;
use goblin::elf::header::{EI_CLASS, EI_DATA, EI_OSABI, EI_VERSION, EM_X86_64};
use goblin::elf::program_header::*;
use goblin::elf::reloc::*;

pub type Damage = (&'static str, fn(&mut Elf));

/// An address or a size that is possible, but not in the specimen.
const WILD: u64 = 0x7000_0000;
const DT_RELRSZ: u64 = 35;
const DT_RELR: u64 = 36;
const DT_MEMTAG_MODE: u64 = 0x7000_0009;
const DT_MEMTAG_GLOBALS: u64 = 0x7000_000d;
const DT_MEMTAG_GLOBALSSZ: u64 = 0x7000_000f;

/// Damage that is met on the way to mapping a file.
pub const HEADERS: &[Damage] = &[
    ("it is empty", |file| file.0.clear()),
    ("cut off inside the ELF header", |file| file.0.truncate(40)),
    ("ends before the program headers", |file| file.0.truncate(100)),
    ("past the end of the file", |file| file.0.truncate(1500)),
    ("past the end of the file", |file| file.0.truncate(file.get(file.segment(PT_LOAD), P_OFFSET) as usize + 1)),
    ("not an ELF file", |file| file.0[1] = b'X'),
    ("linker script", |file| file.0 = b"/* GNU ld script */\nGROUP ( libc.so.6 libc_nonshared.a )\n".into()),
    ("static archive", |file| file.0 = b"!<arch>\n".into()),
    ("this is a script", |file| file.0 = b"#!/bin/sh\n".into()),
    ("another architecture", |file| file.set(0, Field(18, 2), EM_X86_64.into())),
    ("another architecture", |file| file.0[EI_CLASS] = 1),
    ("another architecture", |file| file.0[EI_DATA] = 2),
    ("unknown ELF version", |file| file.0[EI_VERSION] = 2),
    ("another operating system", |file| file.0[EI_OSABI] = 9),
    ("neither a program nor a shared library", |file| file.set(0, Field(16, 2), 1)),
    ("program headers have the wrong size", |file| file.set(0, Field(54, 2), 32)),
    ("no program headers", |file| file.set(0, E_PHNUM, 0)),
    ("more than 1024", |file| file.set(0, E_PHNUM, 0xffff)),
    ("ends before the program headers", |file| file.set(0, E_PHOFF, u64::MAX - 8)),
    ("no loadable segments", |file| file.segments(PT_LOAD).into_iter().for_each(|load| file.set(load, P_TYPE, 0))),
    ("past the end of the file", |file| file.set_segment(PT_LOAD, P_OFFSET, u64::MAX)),
    ("larger in the file than in memory", |file| file.set_segment(PT_LOAD, P_MEMSZ, 1)),
    ("beyond the address space", |file| file.set_segment(PT_LOAD, P_MEMSZ, u64::MAX)),
    ("cannot map", |file| file.set_segment(PT_LOAD, P_MEMSZ, (1 << 48) - (1 << 20))),
    ("impossible alignment", |file| file.set_segment(PT_LOAD, P_ALIGN, 3000)),
    ("not aligned to this kernel's pages", |file| file.shift(file.segment(PT_LOAD), P_VADDR, 8)),
    ("overlap or are out of order", |file| file.shift(file.segments(PT_LOAD)[0], P_MEMSZ, WILD)),
];

/// Damage to a file that can be mapped.
pub const CONTENTS: &[Damage] = &[
    ("dynamic section lies outside", |file| file.set_segment(PT_DYNAMIC, P_VADDR, WILD)),
    ("dynamic section lies outside", |file| file.shift(file.segment(PT_DYNAMIC), P_VADDR, 1)),
    ("no dynamic section", |file| file.set_segment(PT_DYNAMIC, P_TYPE, 0)),
    ("dynamic section has no end", |file| {
        let load = file.segments(PT_LOAD)[0];
        file.set_segment(PT_DYNAMIC, P_VADDR, file.get(load, P_FILESZ) / 8 * 8 - 8);
    }),
    ("thread-local data lies outside", |file| file.set_segment(PT_TLS, P_VADDR, WILD)),
    ("more than 1 GiB of thread-local data", |file| file.set_segment(PT_TLS, P_MEMSZ, 1 << 40)),
    ("impossible alignment", |file| file.set_segment(PT_TLS, P_ALIGN, 24)),
    ("RELRO region lies outside", |file| file.set_segment(PT_GNU_RELRO, P_MEMSZ, WILD)),
    ("RELRO region lies outside", |file| file.set_segment(PT_GNU_RELRO, P_VADDR, file.code())),
    ("unwind table lies outside", |file| file.set_segment(PT_GNU_EH_FRAME, P_VADDR, WILD)),
    // Strings and symbols.
    ("string table lies outside", |file| file.set_entry(DT_STRTAB, WILD)),
    ("string table lies outside", |file| file.set_entry(DT_STRSZ, u64::MAX)),
    ("name lies outside the string table", |file| file.set_entry(DT_NEEDED, WILD)),
    ("name lies outside the string table", |file| file.set_entry(DT_RUNPATH, u64::MAX)),
    ("name lies outside the string table", |file| file.set(file.symbol("optind"), ST_NAME, WILD)),
    ("symbol table lies outside", |file| file.set_entry(DT_SYMTAB, WILD)),
    ("symbol table is misaligned", |file| file.shift(file.entry(DT_SYMTAB), D_VAL, 1)),
    ("symbols have the wrong size", |file| file.set_entry(DT_SYMENT, 16)),
    // Hash and version tables.
    ("hash table lies outside", |file| file.set_entry(DT_GNU_HASH, WILD)),
    ("hash table is damaged", |file| file.set_table(DT_GNU_HASH, WORD, WILD)),
    ("hash table is damaged", |file| file.set_table(DT_GNU_HASH, Field(4, 4), WILD)),
    ("hash table is damaged", |file| file.set_table(DT_GNU_HASH, Field(8, 4), 0)),
    ("hash table is damaged", |file| file.set_table(DT_GNU_HASH, Field(12, 4), 200)),
    ("hash table is damaged", |file| {
        file.set(file.entry(DT_GNU_HASH), D_TAG, DT_LOOS);
        file.set_table(DT_HASH, Field(4, 4), WILD);
    }),
    ("version table lies outside", |file| file.set_entry(DT_VERSYM, WILD)),
    ("version table lies outside", |file| file.set_entry(DT_VERNEED, WILD)),
    ("version table is damaged", |file| file.set_table(DT_VERNEED, Field(4, 4), WILD)),
    ("version table is damaged", |file| file.set_table(DT_VERNEED, Field(8, 4), WILD)),
    ("version table is damaged", |file| file.set_table(DT_VERDEF, Field(0, 2), 7)),
    ("version table is damaged", |file| file.set_table(DT_VERDEF, Field(16, 4), u64::MAX)),
    // Relocations.
    ("relocation table lies outside", |file| file.set_entry(DT_RELA, WILD)),
    ("relocation table lies outside", |file| file.set_entry(DT_PLTRELSZ, 24 * WILD)),
    ("relocation table lies outside", |file| file.set_entry(DT_RELRSZ, 7)),
    ("relocations have the wrong size", |file| file.set_entry(DT_RELAENT, 16)),
    ("neither RELA nor RELR", |file| file.set_entry(DT_PLTREL, DT_REL)),
    ("writes outside the writable segments", |file| file.set_table(DT_RELA, R_OFFSET, WILD)),
    ("writes outside the writable segments", |file| file.set_table(DT_RELA, R_OFFSET, file.code())),
    ("writes outside the writable segments", |file| file.set_table(DT_JMPREL, R_OFFSET, u64::MAX - 3)),
    ("writes outside the writable segments", |file| file.set_table(DT_JMPREL, R_OFFSET, file.end() - 4)),
    ("writes outside the writable segments", |file| file.set_table(DT_RELR, R_OFFSET, WILD)),
    ("unsupported relocation type 999", |file| file.set_table(DT_RELA, R_TYPE, 999)),
    ("symbol outside the symbol table", |file| file.set_table(DT_JMPREL, R_SYMBOL, WILD)),
    ("IFUNC resolver lies outside the code", |file| {
        file.set_table(DT_RELA, R_TYPE, R_AARCH64_IRELATIVE.into());
        file.set_table(DT_RELA, R_ADDEND, WILD);
    }),
    // Constructors.
    ("lies outside the code", |file| file.set_entry(DT_INIT, WILD)),
    ("lies outside the code", |file| file.set(file.table(DT_FINI_ARRAY), R_OFFSET, WILD)),
    ("constructors or destructors lies outside", |file| file.set_entry(DT_INIT_ARRAYSZ, WILD)),
    // Descriptors of tagged globals.
    ("descriptors of tagged globals lie outside", |file| file.set_entry(DT_MEMTAG_GLOBALS, WILD)),
    ("descriptors of tagged globals lie outside", |file| file.set_entry(DT_MEMTAG_GLOBALSSZ, WILD)),
    ("cut off or out of range", |file| file.set_entry(DT_MEMTAG_GLOBALSSZ, 1)),
    ("outside the object's writable data", |file| file.describe(WILD)),
    ("outside the object's writable data", |file| file.describe(file.code())),
    ("outside the object's writable data", |file| file.describe(file.end() + 15)),
    ("covers one of the loader's tables", |file| file.describe(file.get(file.segment(PT_DYNAMIC), P_VADDR) + 16)),
];

/// Damage that the kernel lets through in a program. Only the kernel's own way in relies on `PT_PHDR`, the first.
pub const PROGRAM_ONLY: &[Damage] = &[
    ("segment", |file| file.shift(file.segment(PT_PHDR), P_VADDR, 0x10000)),
    ("past the end of the file", |file| file.shift(file.segments(PT_LOAD)[1], P_OFFSET, WILD)),
    ("entry point lies outside the code", |file| file.set(0, Field(24, 8), 64)),
    ("neither 0 (sync) nor 1 (async)", |file| file.set_entry(DT_MEMTAG_MODE, 2)),
];

impl Elf {
    fn set_segment(&mut self, kind: u32, field: Field, value: u64) {
        self.set(self.segment(kind), field, value);
    }

    fn set_entry(&mut self, tag: u64, value: u64) {
        self.set(self.entry(tag), D_VAL, value);
    }

    fn set_table(&mut self, tag: u64, field: Field, value: u64) {
        self.set(self.table(tag), field, value);
    }

    fn shift(&mut self, record: usize, field: Field, by: u64) {
        self.set(record, field, self.get(record, field) + by);
    }

    /// An address in its code.
    fn code(&self) -> u64 {
        self.get(self.entry(DT_INIT), D_VAL)
    }

    /// The address just past its last segment.
    fn end(&self) -> u64 {
        self.get(self.segment(PT_LOAD), P_VADDR) + self.get(self.segment(PT_LOAD), P_MEMSZ)
    }

    /// Leaves one descriptor, of the granule at `address`.
    fn describe(&mut self, address: u64) {
        let number = address / 16 * 8 + 1;
        let bytes = [0, 1, 2, 3, 4].map(|index| (number >> (7 * index)) as u8 & 0x7f | u8::from(index < 4) << 7);
        self.put(self.table(DT_MEMTAG_GLOBALS), &bytes);
        self.set_entry(DT_MEMTAG_GLOBALSSZ, 5);
    }
}
