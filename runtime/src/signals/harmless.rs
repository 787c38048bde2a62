//! Faults of a correct program, which it must never learn of.

use super::emulator;
use crate::base::context::{Context, Info};
use crate::base::memory::Memory;
use crate::report::{Access, Turn, fault, recover};
use crate::stack::stale::{self, Fault, Verdict};
use linux_raw_sys::general::{SEGV_MTESERR, SI_KERNEL, SIGSEGV};
use memtag_mte::Address;

/// More than the largest frame that the kernel pushes for a signal, unless vectors are very long.
const SIGNAL_FRAME: usize = 12 << 10;

/// Mends the cause of the fault or steps over it, if it is harmless. Says whether the thread may go on.
pub fn resume(info: &mut Info, context: &mut Context) -> bool {
    let interrupted = context.pc;
    if fault::passes(info, context) {
        return true;
    }
    // An instruction that faulted while it was being stepped over is back at its own place.
    let was_checked = context.pc == interrupted;
    if info.signal != SIGSEGV {
        return false;
    }
    if emulator::finish_zeroing(info, context, was_checked) {
        return true;
    }
    match info.code as u32 {
        SEGV_MTESERR => resume_after_tag_fault(info, context),
        // The kernel could not push the frame of another signal, which is lost.
        SI_KERNEL => stale::clear_below(context.frame().sp, SIGNAL_FRAME),
        _ => false,
    }
}

fn resume_after_tag_fault(info: &Info, context: &mut Context) -> bool {
    let Some(instruction) = Memory::default().read::<u32>(Address::new(context.pc)) else { return false };
    // The vDSO orders its reading of the clock by `ldr xzr` from the stack pointer, through another register. That word
    // is its caller's.
    if instruction & 0xffff_fc1f == 0xf940_001f && info.pointer.address() == context.frame().sp.address() {
        context.pc += 4;
        return true;
    }
    let access = Access::decode(instruction, &context.registers, info.pointer);
    let fault = Fault {
        pointer: access.start.unwrap_or(info.pointer),
        size: access.size.unwrap_or(1),
        is_write: access.is_write == Some(true),
        is_frame_relative: matches!(instruction >> 5 & 31, 29 | 31),
    };
    match stale::heal(context, &fault) {
        Verdict::Cleared => true,
        Verdict::Harmless => {
            let _turn = Turn::take();
            recover::begin_step(context, &access, Memory::default().tag(info.pointer.address()).unwrap_or_default())
        }
        Verdict::Bug => false,
    }
}
