//! LLVM's IR, through the C API of the library that clang itself uses.
//!
//! The library is opened at run time, so that one `memtag-cc` serves each version. Handles are plain pointers into one
//! context that lives as long as the process. LLVM checks nothing: a method that names a kind of value must be given
//! that kind, and an erased value must not be used again.
#![allow(unsafe_code)]

mod api;
mod builder;
mod global;
mod module;
mod types;
mod value;

pub use api::open;
pub use builder::Builder;
pub use global::Linkage;
pub use module::Module;
pub use types::Type;
pub use value::{Block, Opcode, Value};
