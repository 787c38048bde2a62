//! Finds the blocks that nothing reaches when the program exits, for `leaks=1`.
//!
//! `threads` stops all others, and `roots` lists the memory outside the heap that is still in use. `graph` follows the
//! pointers from there, and `text` reports the blocks that are left. A stopped thread may hold any lock, so until the
//! threads go on nothing takes one, and lists are kept in `scratch` memory.

mod scratch;
mod pages;
mod threads;
mod roots;
mod graph;
mod text;
mod search;

pub use search::check;
