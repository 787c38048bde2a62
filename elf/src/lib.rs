//! Checked views of AArch64 ELF files, and of `ld.so.cache`.
//!
//! Nothing here trusts the file: every offset, size and index is checked before use, and every walk ends. The views
//! borrow from an [`Image`], which is mapped memory in the loader and a plain file in tests.
#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod bytes;
pub mod cache;
mod dynamic;
mod hash;
mod header;
mod image;
mod index;
mod memtag;
mod relocations;
pub mod sections;
mod segments;
mod shortcut;
mod symbols;
mod versions;

pub use bytes::Strings;
pub use dynamic::{Dynamic, Functions};
pub use hash::{GnuHash, Name};
pub use header::{FOREIGN, Header};
pub use image::{File, Image, Vaddr};
pub use index::Index;
pub use memtag::{Descriptors, Global, Marks, Mode};
pub use relocations::{Rela, Relr};
pub use segments::{MAX_ADDRESS, ProgramHeader, Segments, extent, has_bti, program_headers};
pub use shortcut::{Rivals, Shortcut};
pub use symbols::{SHN_ABS, SHN_UNDEF, Sym, Symbols, Wanted};
pub use versions::{Need, Version};

/// What is wrong with a file, in words that follow its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Error(pub &'static str);

/// A view, or why the file does not allow it.
pub type Result<T> = core::result::Result<T, Error>;

fn ensure(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error(otherwise)) }
}
