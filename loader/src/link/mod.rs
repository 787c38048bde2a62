//! Symbol lookup and relocation.

mod lazy;
pub mod lookup;
pub mod relocate;
pub mod substitute;
pub mod versions;
