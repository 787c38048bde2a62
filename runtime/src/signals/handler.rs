//! What happens on `SIGSEGV`.

use super::action::{Action, Cover};
use super::death::{die, last_words};
use super::{emulator, mask};
use crate::base::context::{Context, Info};
use crate::base::settings::settings;
use crate::base::sys::{self, bit, raise};
use crate::report::{Turn, fault};
use core::arch::naked_asm;
use linux_raw_sys::general::{SA_EXPOSE_TAGBITS, SA_RESETHAND, SI_TKILL, SIGSEGV};
use rustix::process::{Signal, getpid, kill_process};

/// Whether the handler is installed.
pub fn is_catching() -> bool {
    settings().checks.is_some()
}

/// The handler, and the way to the program's disposition under it.
pub fn cover() -> Cover {
    Cover { signal: SIGSEGV, handler: entry as *const () as usize }
}

/// Installs the handler, if tags are checked.
pub fn start() -> rustix::io::Result<()> {
    if is_catching() {
        let inherited = cover().set(Action::DEFAULT)?;
        if inherited.is_ignore() {
            cover().set(inherited)?;
        }
    }
    Ok(())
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
    let has_stepped = fault::passes(info, context);
    let is_stepping = context.pc != interrupted;
    if has_stepped || emulator::finish_zeroing(info, context, !is_stepping) {
        return 0;
    }
    let action = cover().get();
    let is_sent = info.code <= 0;
    let is_blocked = mask::apparent(context.mask) & bit(SIGSEGV) != 0 && context.mask & bit(SIGSEGV) == 0;
    let is_handled = action.is_handler() && !is_blocked;

    if fault::may_be_bug(info, context) || !is_sent && !is_handled {
        let blocked = sys::SignalsBlocked::begin();
        let mut turn = Turn::take();
        let mut outcome = fault::Outcome::NotOurs;
        turn.run(&mut || outcome = fault::report(info, context, is_handled));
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
            let _ = cover().set(action.reset());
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
