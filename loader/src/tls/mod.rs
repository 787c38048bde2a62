//! Thread-local storage.
//!
//! ```text
//! | libc's descriptor | control block | start-up modules | rseq | surplus |
//!                     ^ thread pointer
//! ```
//!
//! Modules from `dlopen` get a place in the surplus if they are small or must have one, and otherwise a block of their
//! own in each thread. Either way every thread has its copy before `dlopen` or `pthread_create` returns. So an access
//! never allocates, locks or fails, and is async-signal-safe.

mod template;
mod module;
mod table;
mod access;

pub use access::undefined_descriptor;
pub use module::{Area, Module, area, close_area};
pub use table::{Installed, Table};
