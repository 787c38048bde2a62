//! What serves the running program: the tagged heap, clean stacks and the reports.
//!
//! The modules are layers, lowest first, and each imports only from those before it:
//!
//! | Layer | Job |
//! |---|---|
//! | `base` | The kernel, the loader, libc and the calling thread |
//! | `trace` | Walks stacks, and remembers where blocks were allocated and freed |
//! | `heap` | The allocator. It returns a misuse as a value |
//! | `stack` | Clears the tags of frames that die without returning |
//! | `report` | Explains a bug |
//! | `signals` | Catches faults unnoticed, and decides how the process goes on or dies |
//! | `leaks` | Finds the blocks that nothing reaches at exit |
//! | `wrappers` | What the program calls in place of libc's functions |
//! | `threads` | Makes and frees each thread's record |
#![no_std]

extern crate alloc;

#[macro_use]
mod base;
mod trace;
mod heap;
pub mod stack;
pub mod report;
mod signals;
mod leaks;
mod wrappers;
pub mod threads;

pub use base::settings::{Settings, ignoring_tags};
pub use base::{host, libc, lock, sys};
pub use leaks::check as check_leaks;
pub use wrappers::checked;

/// Starts the runtime, before any of the program's code runs, IFUNC resolvers included.
///
/// # Safety
/// It is called once. Until then, nothing of the runtime's is used but `sys` and `lock`.
pub unsafe fn start(settings: Settings) -> rustix::io::Result<()> {
    // SAFETY: passed on from the caller.
    unsafe { settings.publish() };
    signals::start()
}

/// Takes the locks, so that the child of a `fork` finds no structure half changed. The heap mends itself instead.
pub fn before_fork() {
    core::mem::forget(base::thread::ALL.lock());
    stack::before_fork();
}

/// Undoes [`before_fork`], in the parent and in the child.
///
/// # Safety
/// This thread called [`before_fork`] last.
pub unsafe fn after_fork(in_child: bool) {
    if in_child {
        lock::forget_other_threads();
    }
    // SAFETY: passed on from the caller.
    unsafe {
        heap::after_fork(in_child);
        stack::after_fork();
        base::thread::ALL.force_unlock();
    }
}
