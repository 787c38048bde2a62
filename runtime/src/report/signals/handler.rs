//! What happens on `SIGSEGV`.

use super::action::{self, Action};
use super::{Info, bit, emulator, last_words, mask, raise};
use crate::context::Context;
use crate::report::{fault, recover, turn::Turn};
use crate::sys;
use core::arch::naked_asm;
use linux_raw_sys::general::{__NR_rt_tgsigqueueinfo, SA_EXPOSE_TAGBITS, SA_RESETHAND, SI_TKILL, SIGSEGV};
use rustix::process::{Signal, getpid, kill_process};

/// Where the kernel enters.
pub fn address() -> usize {
    entry as *const () as usize
}

/// Jumps to the handler that [`handle`] chooses, which so starts on the very stack and registers that the kernel
/// set up, and may unwind or jump out of them.
#[unsafe(naked)]
extern "C" fn entry() {
    naked_asm!(
        "stp x29, x30, [sp, #-48]!",
        "stp x0, x1, [sp, #16]",
        "str x2, [sp, #32]",
        "bl {handle}",
        "mov x16, x0",
        "ldr x2, [sp, #32]",
        "ldp x0, x1, [sp, #16]",
        "ldp x29, x30, [sp], #48",
        "cbz x16, 1f",
        "br x16",
        "1: ret",
        handle = sym handle,
    )
}

/// Reports a memory bug, then does what the kernel would have done. Returns the program's handler, or 0.
extern "C" fn handle(_signal: u32, info: &mut Info, context: &mut Context) -> usize {
    let interrupted = context.pc;
    let has_stepped = recover::finish_step(context);
    let is_stepping = context.pc != interrupted;
    if has_stepped || emulator::finish_zeroing(info, context, !is_stepping) {
        return 0;
    }
    let action = action::get();
    let is_sent = info.code <= 0;
    let is_blocked = mask::apparent(context.mask) & bit(SIGSEGV) != 0 && context.mask & bit(SIGSEGV) == 0;
    let is_handled = action.is_handler() && !is_blocked;

    if fault::may_be_bug(info, context) {
        let blocked = sys::SignalsBlocked::begin();
        let mut turn = Turn::take();
        let mut outcome = fault::Outcome::NotOurs;
        turn.run(&mut || outcome = fault::report(info, context));
        match outcome {
            fault::Outcome::Recovered => return 0,
            fault::Outcome::Reported if !is_handled => {
                last_words(turn);
                core::mem::forget(blocked);
                return die(info, context);
            }
            _ => {}
        }
    }

    if is_sent && is_blocked {
        keep_pending(info, context);
        0
    } else if is_sent && action.is_ignore() {
        0
    } else if is_handled {
        if action.has(SA_RESETHAND) {
            action::set(action.reset());
        }
        if !is_sent && !action.has(SA_EXPOSE_TAGBITS) {
            info.pointer = info.pointer.address().into();
        }
        action.handler
    } else {
        die(info, context)
    }
}

/// Blocks the signal in earnest, and sends it again.
fn keep_pending(info: &Info, context: &mut Context) {
    sys::change_mask(linux_raw_sys::general::SIG_BLOCK, bit(SIGSEGV));
    context.mask |= bit(SIGSEGV);
    if info.code == SI_TKILL {
        raise(SIGSEGV);
    } else {
        let _ = kill_process(getpid(), Signal::SEGV);
    }
}

/// Has the same signal kill the process once the handler returns, so that a core file shows the original registers.
///
/// Merely running the instruction again is not enough: another thread may have changed the tag meanwhile.
fn die(info: &Info, context: &mut Context) -> usize {
    sys::change_mask(linux_raw_sys::general::SIG_BLOCK, u64::MAX);
    action::expose(Action::DEFAULT);
    context.mask = !bit(SIGSEGV);
    let (process, thread) = (getpid().as_raw_pid() as usize, rustix::thread::gettid().as_raw_pid() as usize);
    let arguments = [process, thread, SIGSEGV as usize, &raw const *info as usize];
    // SAFETY: `info` is the start of the kernel's whole structure. qemu would take such a signal for its own crash.
    if emulator::is_emulated() || unsafe { sys::syscall(__NR_rt_tgsigqueueinfo, arguments) }.is_err() {
        raise(SIGSEGV);
    }
    0
}
