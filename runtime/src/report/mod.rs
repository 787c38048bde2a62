//! Explains a memory bug.
//!
//! A bug arrives as a `fault`, or as a `misuse` that the allocator found. The thread takes its `turn`, weighs the
//! evidence in a `diagnosis`, and writes the `text`. What happens next is for `signals` to decide.
//!
//! All of this may run in a signal handler, over a corrupt heap and stack. So nothing here allocates or waits for
//! another part's lock, and the program's memory is read through `base::memory` alone.

mod turn;
mod access;
pub(crate) mod recover;
mod diagnosis;
mod text;
mod misuse;
pub(crate) mod fault;

pub(crate) use access::{Access, is_dc_zva};
pub(crate) use misuse::misuse;
pub(crate) use turn::Turn;
pub use turn::finish;
