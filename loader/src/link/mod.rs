//! Symbol lookup and relocation.

pub mod index;
mod lazy;
pub mod lookup;
pub mod relocate;
pub mod substitute;
pub mod versions;
