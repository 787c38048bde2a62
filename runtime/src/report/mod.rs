//! Explains a bug.
//!
//! A bug arrives as a `fault`, or as a `misuse` that the allocator found. The thread takes its `turn`, gathers the
//! `facts`, weighs them in a `diagnosis`, and writes the `text`. What happens next is for `signals` to decide.
//!
//! All of this may run in a signal handler, over a corrupt heap and stack. So nothing here allocates or waits for
//! another part's lock, and the program's memory is read through `base::memory` alone.

mod turn;
pub(crate) mod sandbox;
pub(crate) mod fixup;
pub(crate) mod trap;
mod access;
mod sve;
mod diagnosis;
pub(crate) mod probe;
mod facts;
mod repeats;
pub(crate) mod recover;
mod text;
mod suppressions;
mod habits;
mod misuse;
mod refusal;
mod bug;
mod crash;
pub(crate) mod fault;

pub(crate) use access::{Access, is_dc_zva};
pub(crate) use diagnosis::is_stray;
pub(crate) use misuse::misuse;
pub(crate) use refusal::{Refusal, refusal};
pub(crate) use suppressions::Suppressions;
pub(crate) use text::{Colour, Report, line::Line, say};
pub(crate) use turn::Turn;
pub use turn::finish;
