//! `ld-memtag.so`: a dynamic loader for AArch64 Linux that implements the Memtag ABI and hosts the stock glibc.
//!
//! A loader turns a program and the libraries that it names into a running process. It finds and maps each file, binds
//! every reference to a definition, sets up threads and libc, runs the constructors and jumps to the entry point.
//! `start/sequence.rs` does that in order, so read it first. `dlopen` takes the same steps later.
//!
//! The folders are layers. Each imports only from those that are declared before it, and so does each file of a folder.
//!
//! | Layer | Job |
//! |---|---|
//! | [`base`] | What `std` would provide, and the log |
//! | [`process`] | What the kernel and the user hand us |
//! | [`files`] | From a library's name to its segments in memory |
//! | [`memtag`] | The Memtag ABI: what is tagged, tagged globals, tagged stacks |
//! | [`tls`] | Where thread-local variables lie, and how code finds them |
//! | [`threads`] | The list of threads, and what the loader keeps for each |
//! | [`objects`] | A loaded object, made of the parts above; the namespace and its scopes |
//! | [`link`] | Symbol lookup and relocation |
//! | [`glibc`] | The only code that knows libc's private layout |
//! | [`load`] | The phases from a name to a constructed object, and back |
//! | [`dlfcn`] | `dlopen` and its kin |
//! | [`start`] | From the kernel's entry to the program's |
#![no_std]

extern crate alloc;

#[macro_use]
mod base;
mod process;
mod files;
mod memtag;
mod tls;
mod threads;
mod objects;
mod link;
mod glibc;
mod load;
mod dlfcn;
mod start;
