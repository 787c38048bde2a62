//! How much a report may ask of the kernel. Under a seccomp filter, any but the plainest system calls may be fatal.

use crate::base::sys;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use linux_raw_sys::general::__NR_prctl;
use linux_raw_sys::prctl::PR_GET_SECCOMP;
use rustix::thread::no_new_privs;

/// Whether the process started under a filter, and whether it had also given up new privileges by then.
static STARTED_FILTERED: AtomicBool = AtomicBool::new(false);
static STARTED_UNPRIVILEGED: AtomicBool = AtomicBool::new(false);
static HAS_OWN_FILTER: AtomicBool = AtomicBool::new(false);

fn is_filtered() -> bool {
    // SAFETY: it only answers.
    matches!(unsafe { sys::syscall(__NR_prctl, [PR_GET_SECCOMP as usize]) }, Ok(1..))
}

/// Records what the process has inherited.
pub fn start() {
    if is_filtered() {
        STARTED_FILTERED.store(true, Relaxed);
        STARTED_UNPRIVILEGED.store(no_new_privs() == Ok(true), Relaxed);
    }
}

/// Records that the program has installed a filter, which might forbid even asking about it.
pub fn note_filter() {
    HAS_OWN_FILTER.store(true, Relaxed);
}

/// Whether the program has confined itself, so that a report must do without opening files.
///
/// An inherited filter let the loader open them. A second one, if no wrapper saw it, shows only by the privileges that
/// were given up for it.
pub fn is_confined() -> bool {
    match (HAS_OWN_FILTER.load(Relaxed), STARTED_FILTERED.load(Relaxed)) {
        (true, _) => true,
        (false, true) => !STARTED_UNPRIVILEGED.load(Relaxed) && no_new_privs() == Ok(true),
        (false, false) => is_filtered(),
    }
}

/// Whether an inherited filter may forbid starting a program. A container's, which is lenient, comes with privileges.
pub fn may_forbid_children() -> bool {
    STARTED_UNPRIVILEGED.load(Relaxed)
}
