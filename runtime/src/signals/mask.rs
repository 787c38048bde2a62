//! Keeps `SIGSEGV` deliverable in a thread that blocks every signal.
//!
//! Worker threads often do, and a fault there would kill the process with no report. Such a thread only seems to
//! block it. Its mask also changes behind our back, by `siglongjmp` or the return of a handler, so the pretence is
//! tied to a witness in the real mask: `SIGSTKFLT`, which nothing raises and so nobody blocks by name.

use crate::base::sys::{self, bit};
use crate::base::thread::Part;
use crate::stack;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use linux_raw_sys::general::{SIG_BLOCK, SIG_SETMASK, SIGSEGV, SIGSTKFLT};

pub const SEGV: u64 = bit(SIGSEGV);
pub const WITNESS: u64 = bit(SIGSTKFLT);

/// Each thread's [`Local`].
pub const LOCAL: Part<Local> = stack::LOCAL.followed_by();

/// What one thread's program code believes.
pub struct Local {
    /// Whether the program takes `SIGSEGV` to be blocked while the witness is.
    pretends: AtomicBool,
}

impl Local {
    /// For thread `number`, which inherits the calling thread's mask unless it is the first.
    pub fn new(number: u32) -> Self {
        Self { pretends: AtomicBool::new(number != 0 && pretends().load(Relaxed)) }
    }
}

pub fn pretends() -> &'static AtomicBool {
    &LOCAL.current().pretends
}

/// The mask that the program believes in, given the real one.
pub fn apparent(real: u64) -> u64 {
    if real & WITNESS != 0 && pretends().load(Relaxed) { real | SEGV } else { real }
}

/// Ends the pretence: what seems blocked, is.
pub fn expose() {
    if pretends().load(Relaxed) {
        sys::change_mask(SIG_SETMASK, apparent(sys::change_mask(SIG_BLOCK, 0)));
    }
}
