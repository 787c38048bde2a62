//! What the loader decided at start-up.

use super::host::Host;
use core::ffi::CStr;
use memtag_mte::{Checks, Mte};
use rustix_futex_sync::OnceLock;

/// What is checked, and what the runtime must know of the process.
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
    pub host: &'static dyn Host,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();

impl Settings {
    /// Makes these the settings of the process.
    pub(crate) fn publish(self) {
        SETTINGS.get_or_init(|| self);
    }

    /// The value of `name` in the environment that the process started with.
    pub(crate) fn variable(&self, name: &[u8]) -> Option<&'static [u8]> {
        self.environment.iter().find_map(|entry| entry.to_bytes().strip_prefix(name)?.strip_prefix(b"="))
    }
}

/// The settings of the process.
pub fn settings() -> &'static Settings {
    SETTINGS.get().expect("the loader starts the runtime first")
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
