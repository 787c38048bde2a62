//! How the process ends after a report.

use super::action::Action;
use super::emulator;
use crate::base::context::{Context, Info};
use crate::base::sys::{self, bit, raise};
use crate::report::{Turn, sandbox};
use linux_raw_sys::general::{__NR_rt_tgsigqueueinfo, SIG_BLOCK, SIG_SETMASK, SIG_UNBLOCK, SIGABRT};
use rustix::process::getpid;

/// Keeps the turn for good, because the process is about to die of what was reported.
pub fn last_words(turn: Turn) {
    core::mem::forget(turn);
    if !sandbox::is_confined() && emulator::is_emulated() {
        // SAFETY: nothing runs after this. It spares the user qemu's line about an "uncaught target signal".
        unsafe { rustix::io::close(2) };
    }
}

/// Does what `abort` does, after a report. `blocked` holds the program's signal mask.
pub fn abort(mut turn: Turn, blocked: sys::SignalsBlocked) -> ! {
    if Action::of(SIGABRT).is_ok_and(|action| action.is_handler()) {
        drop(turn);
        drop(blocked);
        sys::change_mask(SIG_UNBLOCK, bit(SIGABRT));
        raise(SIGABRT);
        sys::change_mask(SIG_SETMASK, u64::MAX);
        turn = Turn::take();
    }
    last_words(turn);
    let _ = Action::DEFAULT.install(SIGABRT);
    raise(SIGABRT);
    sys::change_mask(SIG_UNBLOCK, bit(SIGABRT));
    // Only the first process of a container outlives that.
    sys::exit(128 + SIGABRT as u8)
}

/// Has the same signal kill the process once the handler returns, so that a core file shows the original registers.
///
/// Merely running the instruction again is not enough: another thread may have changed the tag meanwhile.
pub fn die(info: &Info, context: &mut Context) {
    sys::change_mask(SIG_BLOCK, u64::MAX);
    let _ = Action::DEFAULT.install(info.signal);
    context.mask = !bit(info.signal);
    let (process, thread) = (getpid().as_raw_pid() as usize, rustix::thread::gettid().as_raw_pid() as usize);
    let arguments = [process, thread, info.signal as usize, &raw const *info as usize];
    // SAFETY: `info` is the start of the kernel's whole structure.
    let send_as_it_was = || unsafe { sys::syscall(__NR_rt_tgsigqueueinfo, arguments) };
    // QEMU would take such a signal for its own crash.
    if sandbox::is_confined() || emulator::is_emulated() || send_as_it_was().is_err() {
        raise(info.signal);
    }
}
