//! From the kernel's [`entry`] to the program's. [`sequence`] is the whole of it in order; the rest are its helpers,
//! and what it hands to libc and the runtime for them to call later.

mod program;
mod auditors;
mod listing;
mod host;
mod sequence;
mod entry;
