//! What the program calls in place of libc's functions.
//!
//! Whenever a symbol lookup lands on libc's definition of one of these, the loader substitutes ours.
//! `linker-script/exports.map` lists them. Those of `checked` are there only when an option asks for them.

pub mod checked;
mod statistics;
mod allocator;
mod operators;
mod pages;
mod dispositions;
mod masks;
mod exec;
mod threads;
mod clock;
mod jumps;
mod vfork;
