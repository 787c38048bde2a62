//! `ld-memtag.so`: a dynamic loader for AArch64 Linux that implements the Memtag ABI and hosts the stock glibc.
//!
//! Read [`start`] first: it is the whole of start-up, in order. The rest follows its phases.
//!
//! | Module | Job |
//! |---|---|
//! | [`entry`], [`process`], [`config`], [`program`] | What the kernel and the user hand us |
//! | [`files`] | From a name to a mapped file |
//! | [`object`], [`namespace`], [`directory`], [`load`] | The loaded objects, and the phases that each goes through |
//! | [`tagging`] | What is tagged, and the tagging of globals |
//! | [`link`] | Symbol lookup and relocation |
//! | [`tls`], [`stacks`] | What each thread gets |
//! | [`lifetime`] | Constructors and destructors |
//! | [`dlfcn`] | The same phases at run time, and unloading |
//! | [`fork`] | Every lock, and the order in which they are taken |
//! | [`glibc`] | The only code that knows libc's private layout |
//! | [`debugger`], [`log`], [`listing`], [`host`] | What gdb, the user and the fault reporter are told |
#![no_std]

extern crate alloc;

#[macro_use]
mod base;
#[macro_use]
mod log;

mod config;
mod debugger;
mod directory;
mod dlfcn;
mod entry;
mod files;
mod fork;
mod glibc;
mod host;
mod lifetime;
mod link;
mod listing;
mod load;
mod namespace;
mod object;
mod process;
mod program;
mod stacks;
mod start;
mod tagging;
mod tls;
