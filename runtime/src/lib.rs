//! What serves the running program: the tagged [`heap`], clean [`stack`]s and the fault [`report`]er.
//!
//! The functions exported here under libc's names take the place of libc's own: whenever a symbol lookup lands on
//! libc's definition, the loader substitutes ours. `linker-script/exports.map` lists them.
#![no_std]

extern crate alloc;

#[macro_use]
mod intercept;

mod context;
pub mod heap;
pub mod host;
pub mod libc;
pub mod report;
pub mod stack;
pub mod sys;
pub mod thread;

use core::ffi::CStr;
use memtag_mte::{Checks, Mte};
use rustix_futex_sync::OnceLock;

/// What the loader decided at start-up.
pub struct Settings {
    /// Present when tags are checked at all.
    pub checks: Option<(Mte, Checks)>,
    /// Present when heap blocks are tagged.
    pub heap: Option<Mte>,
    /// Present when stacks hold tags.
    pub stack: Option<Mte>,
    /// Whether to record where blocks are allocated and freed.
    pub traces: bool,
    /// Whether to carry on after a report.
    pub recover: bool,
    /// `AT_SECURE`: the environment is not to be trusted.
    pub secure: bool,
    /// `AT_PAGESZ`.
    pub page_size: usize,
    /// The environment that the process started with.
    pub environment: &'static [&'static CStr],
    /// The loaded objects.
    pub host: &'static dyn host::Host,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();

/// Starts the runtime, before any of the program's code runs, IFUNC resolvers included.
pub fn start(settings: Settings) -> rustix::io::Result<()> {
    report::start(SETTINGS.get_or_init(|| settings))
}

pub(crate) fn settings() -> &'static Settings {
    SETTINGS.get().expect("the loader starts the runtime first")
}

/// Runs `work` with this thread's tag checks suspended, if there are any.
#[inline(always)]
pub fn ignoring_tags<T>(work: impl FnOnce() -> T) -> T {
    match settings().checks {
        Some((mte, _)) => mte.unchecked(work),
        None => work(),
    }
}

/// Takes the locks, so that the child of a `fork` finds no structure half changed. The heap mends itself instead.
pub fn before_fork() {
    thread::before_fork();
    stack::before_fork();
}

/// Undoes [`before_fork`], in the parent and in the child.
///
/// # Safety
/// This thread called [`before_fork`] last.
pub unsafe fn after_fork(in_child: bool) {
    // SAFETY: passed on from the caller.
    unsafe {
        heap::after_fork(in_child);
        stack::after_fork();
        thread::after_fork();
    }
}
