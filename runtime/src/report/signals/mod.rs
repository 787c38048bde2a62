//! Catches `SIGSEGV` without the program's noticing.

mod action;
mod emulator;
mod exec;
mod handler;
mod mask;

use crate::{Settings, sys};
use action::Action;
use linux_raw_sys::general::{__NR_tgkill, SIG_SETMASK, SIG_UNBLOCK, SIGABRT, SIGSEGV};
use memtag_mte::Pointer;

use super::turn::Turn;
pub use mask::Local;

/// The start of a `siginfo_t`.
#[repr(C)]
pub struct Info {
    signal: u32,
    error: i32,
    /// Positive when the kernel raised the signal itself.
    pub code: i32,
    /// For a fault, the pointer that the program used.
    pub pointer: Pointer,
}

/// Installs the handler, if tags are checked.
pub fn start(settings: &Settings) -> rustix::io::Result<()> {
    if settings.checks.is_some() {
        let inherited = action::exchange(SIGSEGV, Some(&Action::DEFAULT.covered()))?;
        if inherited.is_ignore() {
            action::set(inherited);
        }
    }
    Ok(())
}

fn is_catching() -> bool {
    crate::settings().checks.is_some()
}

const fn bit(signal: u32) -> u64 {
    1 << (signal - 1)
}

fn raise(signal: u32) {
    let (process, thread) = (rustix::process::getpid().as_raw_pid(), rustix::thread::gettid().as_raw_pid());
    // SAFETY: it takes three numbers.
    let _ = unsafe { sys::syscall(__NR_tgkill, [process as usize, thread as usize, signal as usize]) };
}

/// Keeps the turn for good, because the process is about to die of what was reported.
fn last_words(turn: Turn) {
    core::mem::forget(turn);
    if emulator::is_emulated() {
        // SAFETY: nothing runs after this. It spares the user qemu's line about an "uncaught target signal".
        unsafe { rustix::io::close(2) };
    }
}

/// Does what `abort` does, after a report. `blocked` holds the program's signal mask.
pub fn abort(mut turn: Turn, blocked: sys::SignalsBlocked) -> ! {
    if action::exchange(SIGABRT, None).is_ok_and(|action| action.is_handler()) {
        drop(turn);
        drop(blocked);
        sys::change_mask(SIG_UNBLOCK, bit(SIGABRT));
        raise(SIGABRT);
        sys::change_mask(SIG_SETMASK, u64::MAX);
        turn = Turn::take();
    }
    last_words(turn);
    let _ = action::exchange(SIGABRT, Some(&Action::DEFAULT));
    raise(SIGABRT);
    sys::change_mask(SIG_UNBLOCK, bit(SIGABRT));
    // Only the first process of a container outlives that.
    sys::exit(128 + SIGABRT as u8)
}
