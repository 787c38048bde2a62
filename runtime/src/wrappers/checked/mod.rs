//! Checks of the arguments of libc's functions, for `exact` and `strict`.
//!
//! The CPU checks libc's own accesses, but only by the granule, and the kernel's not reliably. So a reference to one
//! of the functions that `memory`, `stdio` and `system` list is bound to a `wrapper`. That works out from the
//! function's contract which bytes it will touch, and compares them with the `bounds` of their object.

mod peek;
mod bounds;
mod wrapper;
mod call;
mod quick;
mod strings;
mod buffers;
mod vectors;
mod arguments;
mod format;
mod print;
mod scan;
#[macro_use]
mod rows;
mod memory;
mod stdio;
mod system;

pub use wrapper::{original_of, wrapper_of};
