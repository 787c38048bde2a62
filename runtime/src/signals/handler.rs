//! What happens on a fault's signal.

use super::action::{Action, Cover};
use super::death::{die, last_words};
use super::frame::Move;
use super::{harmless, mask, reserve};
use crate::base::context::{Context, Info};
use crate::base::settings::settings;
use crate::base::sys::{self, FAULTS, bit, raise};
use crate::report::fault::{self, Outcome};
use crate::report::{Turn, sandbox};
use core::arch::naked_asm;
use linux_raw_sys::general::{__NR_kill, __NR_rt_sigprocmask, SI_TKILL, SIG_BLOCK, SIG_SETMASK};
use linux_raw_sys::general::{SA_EXPOSE_TAGBITS, SA_NODEFER, SA_RESETHAND, SIGBUS, SIGFPE, SIGILL, SIGSEGV};

/// Whether our handler is installed.
pub fn is_catching() -> bool {
    settings().checks.is_some()
}

/// Our handler for `signal`, if there is one, and the way to the program's disposition under it.
pub fn cover(signal: u32) -> Option<Cover> {
    let is_fault = (1..=SIGSEGV).contains(&signal) && bit(signal) & FAULTS != 0;
    (is_fault && is_catching()).then_some(Cover { signal, handler: entry as *const () as usize })
}

/// All of them.
pub fn covers() -> impl Iterator<Item = Cover> {
    [SIGSEGV, SIGBUS, SIGILL, SIGFPE].into_iter().filter_map(cover)
}

/// Installs the handler, if tags are checked.
pub fn start() -> rustix::io::Result<()> {
    for cover in covers() {
        let inherited = cover.set(Action::DEFAULT)?;
        if inherited.is_ignore() {
            cover.set(inherited)?;
        }
    }
    if is_catching() {
        sandbox::start();
    }
    begin_thread();
    Ok(())
}

/// Makes sure that the calling thread, which has just started, can take a fault.
pub fn begin_thread() {
    if is_catching() {
        reserve::set_up();
        mask::adopt();
    }
}

/// How to enter the program's handler.
#[derive(Default)]
#[repr(C)]
struct Delivery {
    /// 0 for none.
    handler: usize,
    /// How far the signal's frame has moved.
    distance: usize,
    mask: u64,
}

/// Where the kernel enters. If there is a [`Delivery`], it jumps to the program's handler, which so starts on a stack
/// and with registers just as the kernel would have set them up, and may unwind or jump out of them.
#[unsafe(naked)]
extern "C" fn entry() {
    naked_asm!(
        "bti c",
        "stp x29, x30, [sp, #-64]!",
        "stp x0, x1, [sp, #16]",
        "str x2, [sp, #32]",
        "add x3, sp, #40",
        "bl {handle}",
        "ldp x9, x10, [sp, #16]",
        "ldp x11, x16, [sp, #32]",
        "ldp x17, x12, [sp, #48]",
        "ldp x29, x30, [sp], #64",
        "cbz x16, 1f",
        // Follow the frame, and only then let other signals in.
        "add sp, sp, x17",
        "add x29, x29, x17",
        "str x12, [sp, #-16]!",
        "mov x0, {set_mask}",
        "mov x1, sp",
        "mov x2, #0",
        "mov x3, #8",
        "mov x8, {change_mask}",
        "svc #0",
        "add sp, sp, #16",
        "mov x0, x9",
        "add x1, x10, x17",
        "add x2, x11, x17",
        "br x16",
        "1: ret",
        handle = sym handle,
        set_mask = const SIG_SETMASK,
        change_mask = const __NR_rt_sigprocmask,
    )
}

extern "C" fn handle(signal: u32, info: &mut Info, context: &mut Context, delivery: *mut Delivery) {
    let mut decided = None;
    reserve::run_on(&mut || decided = decide(signal, info, context));
    // SAFETY: `entry` has room for it.
    unsafe { delivery.write(decided.unwrap_or_default()) };
}

/// Reports a bug, then does what the kernel would have done.
fn decide(signal: u32, info: &mut Info, context: &mut Context) -> Option<Delivery> {
    let is_sent = info.code <= 0;
    if !is_sent && harmless::resume(info, context) {
        return None;
    }
    let cover = cover(signal)?;
    let action = cover.get_if_covered().unwrap_or(Action::DEFAULT);
    let apparent = mask::apparent(context.mask);
    // A signal that is really blocked here has come during a wait that let it in.
    let is_blocked = apparent & !context.mask & bit(signal) != 0;
    if is_sent && is_blocked {
        keep_pending(info, context);
        return None;
    }
    if is_sent && action.is_ignore() {
        return None;
    }
    // Only of `SIGSEGV` does the real mask itself tell, so only that is sure enough to withhold a fault from its handler.
    let is_withheld = is_blocked && signal == SIGSEGV;
    let frame = if action.is_handler() && !is_withheld { Move::for_handler(&action, info, context) } else { None };

    // No division traps on AArch64. Code that checks for zero raises the signal by itself.
    let is_fault = !is_sent || signal == SIGFPE && info.code == SI_TKILL;
    if is_fault && (frame.is_none() || fault::may_be_bug(info, context)) {
        let mut turn = Turn::take();
        let mut outcome = Outcome::NotOurs;
        turn.run(&mut || outcome = fault::report(info, context, frame.is_some()));
        match outcome {
            Outcome::Recovered => return None,
            Outcome::Reported if frame.is_none() => last_words(turn),
            _ => {}
        }
    }
    let Some(frame) = frame else {
        die(info, context);
        return None;
    };

    if action.has(SA_RESETHAND) {
        let _ = cover.set(action.reset());
    }
    if !is_sent && !action.has(SA_EXPOSE_TAGBITS) {
        info.pointer = info.pointer.address().into();
    }
    let itself = if action.has(SA_NODEFER) { 0 } else { bit(signal) };
    let mask = mask::disguise(apparent | action.mask | itself);
    // SAFETY: it was made for this context.
    Some(Delivery { handler: action.handler, distance: unsafe { frame.apply(context) }, mask })
}

/// Blocks the signal in earnest, and sends it again.
fn keep_pending(info: &Info, context: &mut Context) {
    context.mask |= bit(info.signal);
    sys::change_mask(SIG_BLOCK, bit(info.signal));
    if info.code == SI_TKILL {
        raise(info.signal);
    } else {
        // SAFETY: it takes two numbers.
        let _ =
            unsafe { sys::syscall(__NR_kill, [rustix::process::getpid().as_raw_pid() as usize, info.signal as usize]) };
    }
}
