//! Keeps faults deliverable in a thread that blocks them.
//!
//! Worker threads often block every signal, and the kernel would kill the process at a fault there, with no report.
//! So a mask with `SIGSEGV` in it only seems to block faults.
//!
//! Its mask also changes behind our back, by `siglongjmp`, the return of a handler or a raw system call. So the faults
//! count as blocked only while the mask is exactly one that we installed in place of the program's. To make that
//! unlike any mask that a program would choose, the bit of `SIGSTKFLT` in it is inverted: nothing raises that signal.

use super::local::{Disguise, LOCAL};
use crate::base::sys::{self, FAULTS, UNBLOCKABLE, bit};
use linux_raw_sys::general::{SIG_BLOCK, SIG_SETMASK, SIGSEGV, SIGSTKFLT};

const MARK: u64 = bit(SIGSTKFLT);
/// The signals by which masks are compared. An emulator may lack some real-time ones.
const COMPARED: u64 = (bit(32) - 1) & !(FAULTS | UNBLOCKABLE);

impl Disguise {
    fn is_worn_by(self, real: u64) -> bool {
        self.hidden != 0 && (self.real ^ real) & COMPARED == 0
    }
}

/// Whether this thread's mask may be other than it seems.
pub fn may_be_disguised() -> bool {
    LOCAL.current().disguises.get().iter().any(|disguise| disguise.hidden != 0)
}

/// The mask that the program believes in, given the real one.
pub fn apparent(real: u64) -> u64 {
    match LOCAL.current().disguises.get().into_iter().find(|disguise| disguise.is_worn_by(real)) {
        Some(disguise) => (real ^ MARK) | disguise.hidden,
        None => real,
    }
}

/// The real mask to install for one that the program wants.
pub fn disguise(wanted: u64) -> u64 {
    let mut known = LOCAL.current().disguises.get();
    let hidden = if wanted & bit(SIGSEGV) != 0 { wanted & FAULTS } else { 0 };
    let real = if hidden != 0 { (wanted & !FAULTS) ^ MARK } else { wanted };
    // From now on, this real mask means nothing else.
    let same = known.iter().position(|disguise| disguise.is_worn_by(real));
    if hidden != 0 || same.is_some() {
        let replaced = same.unwrap_or(known.len() - 1);
        known.copy_within(..replaced, 1);
        known[0] = Disguise { real, hidden };
        LOCAL.current().disguises.set(known);
    }
    real
}

/// Disguises a mask that was set without us, as for a new process or by libc for a new thread.
pub fn adopt() {
    let real = sys::change_mask(SIG_BLOCK, 0);
    if real & bit(SIGSEGV) != 0 {
        sys::change_mask(SIG_SETMASK, disguise(apparent(real)));
    }
}

/// Blocks in earnest what seems blocked, until the next [`adopt`].
pub fn expose() {
    if may_be_disguised() {
        sys::change_mask(SIG_SETMASK, apparent(sys::change_mask(SIG_BLOCK, 0)));
    }
}
