//! What the loader decided at start-up.

use super::host::Host;
use core::ffi::CStr;
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use memtag_mte::{Checks, Mte};
use memtag_options::Pattern;

/// What is checked, and what the runtime must know of the process.
pub struct Settings {
    /// Present when tags are checked at all.
    pub checks: Option<(Mte, Checks)>,
    /// Present when heap blocks are tagged.
    pub heap: Option<Mte>,
    /// Present when stacks hold tags.
    pub stack: Option<Mte>,
    /// Whether pointers to heap blocks and globals carry their padding, and libc's functions are checked.
    pub exact: bool,
    /// Whether overlapping copies and a `delete` or `free` of the wrong kind are reported.
    pub strict: bool,
    /// Whether leaks are reported at exit.
    pub leaks: bool,
    /// Whether an allocation that cannot be made fails in silence.
    pub may_return_null: bool,
    /// Whether to record where blocks are allocated and freed.
    pub traces: bool,
    /// Whether to carry on after a report.
    pub recover: bool,
    /// The functions and libraries whose bugs are let pass.
    pub suppressions: &'static [Pattern<'static>],
    /// Where reports go in place of standard error: an absolute path, to which the process's id is added.
    pub log: Option<&'static [u8]>,
    /// Present when the CPU has MTE, whether or not it is used.
    pub cpu: Option<Mte>,
    /// `AT_SECURE`: the environment is not to be trusted.
    pub secure: bool,
    /// `AT_PAGESZ`.
    pub page_size: usize,
    /// The environment that the process started with.
    pub environment: &'static [&'static CStr],
    /// The loaded objects.
    pub host: &'static dyn Host,
}

static mut SETTINGS: MaybeUninit<Settings> = MaybeUninit::zeroed();

/// For compiled code that suspends its checks, and must also run on a CPU that has no such instruction.
#[unsafe(no_mangle)]
static __memtag_has_mte: AtomicBool = AtomicBool::new(false);

impl Settings {
    /// Makes these the settings of the process.
    ///
    /// # Safety
    /// Nothing has called [`settings`] yet, and there is only one thread.
    pub(crate) unsafe fn publish(self) {
        __memtag_has_mte.store(self.cpu.is_some(), Relaxed);
        // SAFETY: passed on from the caller.
        unsafe { (&raw mut SETTINGS).write(MaybeUninit::new(self)) };
    }

    /// The value of `name` in the environment that the process started with.
    pub(crate) fn variable(&self, name: &[u8]) -> Option<&'static [u8]> {
        self.environment.iter().find_map(|entry| entry.to_bytes().strip_prefix(name)?.strip_prefix(b"="))
    }
}

/// The settings of the process.
pub fn settings() -> &'static Settings {
    // SAFETY: the loader starts the runtime before anything can call into it, and they never change after that.
    unsafe { &*(&raw const SETTINGS).cast() }
}

/// The size of the kernel's pages.
pub fn page_size() -> usize {
    settings().page_size
}

/// Runs `work` with this thread's tag checks suspended, if there are any.
#[inline(always)]
pub fn ignoring_tags<T>(work: impl FnOnce() -> T) -> T {
    match settings().checks {
        Some((mte, _)) => mte.unchecked(work),
        None => work(),
    }
}
