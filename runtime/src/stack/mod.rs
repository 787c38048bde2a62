//! Keeps tagged stacks clean.
//!
//! An instrumented function tags its locals, and gives them back the stack pointer's tag when it returns. Whatever
//! skips that return leaves tags behind, on which the next uninstrumented function would fault. So each such way out
//! is intercepted, and clears the frames that die, no others, before control arrives:
//!
//! `longjmp` and its kin, exceptions, the end of a thread, and a `vfork` child that calls `exec` or `_exit`.
//!
//! `transfer` works out which frames die, with what `alternate` and `coroutines` know of other stacks.
//! `stale` deals with the tags of frames that died unseen.

pub(crate) mod cleaner;
mod local;
mod alternate;
mod cleanups;
pub(crate) mod coroutines;
pub(crate) mod transfer;
pub(crate) mod stale;
pub mod unwind;

pub use crate::base::context::{Frame, Stack};
pub(crate) use cleaner::is_cleaning;
pub use cleaner::{Cleaner, start_cleaning};
pub(crate) use coroutines::{after_fork, before_fork};
pub(crate) use local::{LOCAL, Local};
