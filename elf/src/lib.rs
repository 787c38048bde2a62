//! Checked views of AArch64 ELF files, and of `ld.so.cache`.
//!
//! Nothing here trusts the file: every offset, size and index is checked before use, and every walk ends. The views
//! borrow from an [`Image`], which is mapped memory in the loader and a plain [`File`] elsewhere.
//!
//! In the order of reading: the [`Header`] leads to the [`Segments`], and one of those to the [`Dynamic`] section,
//! which points to the [`Symbols`], the relocations and the Memtag ABI's [`Marks`].
#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod error;
mod bytes;
mod address;
mod segments;
mod header;
mod image;
mod values;
mod relocations;
mod hash;
mod versions;
mod symbols;
mod notes;
mod padding;
mod memtag;
mod dynamic;
mod index;
mod fast_path;
pub mod sections;
pub mod cache;

pub use address::Vaddr;
pub use bytes::Strings;
pub use dynamic::{Dynamic, Functions};
pub use error::{Error, Result};
pub use fast_path::{FastPath, Interposers};
pub use hash::{GnuHash, Name};
pub use header::{FOREIGN, Header};
pub use image::{File, Image};
pub use index::Index;
pub use memtag::{Descriptors, Global, Marks, Mode};
pub use padding::Paddings;
pub use relocations::{Rela, Relr};
pub use segments::{MAX_ADDRESS, ProgramHeader, Segments, extent, has_bti, program_headers};
pub use symbols::{SHN_ABS, SHN_UNDEF, Sym, Symbols, Wanted};
pub use versions::{Need, Version};
