//! Explains a memory bug.
//!
//! A bug arrives as a [`fault`], through [`signals`], or as a [`misuse`] that the allocator found. The thread takes
//! its [`turn`], [`unwind`]s its stack, weighs the evidence in a [`diagnosis`], and writes the [`text`]. Then it dies,
//! goes on to the program's own handler, or [`recover`]s.
//!
//! All of this may run in a signal handler, over a corrupt heap and stack. So nothing here allocates or waits for
//! another part's lock, and the program's memory is read through [`memory::Memory`] alone.

mod access;
mod diagnosis;
mod fault;
mod memory;
mod misuse;
mod recover;
mod signals;
mod text;
pub(crate) mod trace;
mod turn;
mod unwind;

pub use misuse::{Block, Misuse, misuse};
pub(crate) use signals::{Local, start};
pub use turn::finish;

/// The value of `name` in the environment that the process started with.
fn variable(name: &[u8]) -> Option<&'static [u8]> {
    let mut entries = crate::settings().environment.iter();
    entries.find_map(|entry| entry.to_bytes().strip_prefix(name)?.strip_prefix(b"="))
}
