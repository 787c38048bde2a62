//! Carries on after a fault, for `recover=1` and for suppressions.
//!
//! A faulty instruction must run once without its check, and checks must come back straight after. So a copy of it
//! runs with `PSTATE.TCO` set. No branch could reach the original from there and spare every register, so the copy
//! jumps into memory that cannot be executed. That fault brings the thread to the handler, which takes it back.

use super::access::Access;
use crate::base::context::Context;
use core::arch::asm;
use core::ptr::null_mut;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicPtr, AtomicUsize};
use memtag_mte::{Address, Pointer, Tag};
use rustix::mm::{MapFlags, MprotectFlags, ProtFlags, mmap_anonymous, mprotect};

const TAG_CHECK_OVERRIDE: usize = 1 << 25;
/// `msr tco, #1` and `msr tco, #0`. qemu-aarch64 is slow to notice the bit in a signal's context.
const SUSPEND_CHECKS: usize = 0xd503_419f;
const RESUME_CHECKS: usize = 0xd503_409f;
/// So many that each table is whole pages of any size.
const PLACES: usize = 4096;
const ENTRY: usize = size_of::<Entry>();
/// `b` from the last instruction of a copy to the entry of `places` with the same index.
const JUMP_TO_PLACE: usize = 0x1400_0000 | ((PLACES * ENTRY - 12) / 4);

type Entry = [AtomicUsize; 2];

#[repr(C)]
struct Steps {
    /// Executable: [`SUSPEND_CHECKS`], a faulty instruction, [`RESUME_CHECKS`] and [`JUMP_TO_PLACE`].
    copies: [Entry; PLACES],
    /// First, where that copy came from. Second, and unrelated, the list of places that have been reported.
    places: [Entry; PLACES],
}

static STEPS: AtomicPtr<Steps> = AtomicPtr::new(null_mut());

impl Steps {
    fn existing() -> Option<&'static Self> {
        // SAFETY: zeros are valid, and it is never unmapped.
        unsafe { STEPS.load(Acquire).as_ref() }
    }

    /// Only the thread that has the turn adds to the tables.
    fn get() -> Option<&'static Self> {
        if Self::existing().is_none() {
            let protection = ProtFlags::READ | ProtFlags::WRITE;
            // SAFETY: the kernel picks the place.
            let fresh = unsafe { mmap_anonymous(null_mut(), size_of::<Self>(), protection, MapFlags::PRIVATE) };
            STEPS.store(fresh.ok()?.cast(), Release);
        }
        Self::existing()
    }

    /// The copy of the `instruction` at `pc` and its origin, or else the first that is unused.
    fn find(&self, pc: usize, instruction: u32) -> Option<(&Entry, &AtomicUsize)> {
        let mut entries = self.copies.iter().zip(self.places.iter().map(|[origin, _]| origin));
        entries.find(|([code, _], origin)| match origin.load(Acquire) {
            0 => true,
            origin => origin == pc && code.load(Relaxed) >> 32 == instruction as usize,
        })
    }

    /// The address of a copy of the `instruction` at `pc`.
    fn copy(&self, pc: usize, instruction: u32) -> Option<usize> {
        let code = (instruction as usize) << 32 | SUSPEND_CHECKS;
        let (copy, origin) = self.find(pc, instruction)?;
        if origin.load(Relaxed) == 0 {
            // Other threads may be running earlier copies, so the pages stay executable while they are written.
            let all = MprotectFlags::READ | MprotectFlags::WRITE | MprotectFlags::EXEC;
            // SAFETY: the pages are ours, and the instructions only make the caches agree with them.
            unsafe {
                mprotect(self.copies.as_ptr().cast_mut().cast(), size_of_val(&self.copies), all).ok()?;
                copy[0].store(code, Relaxed);
                copy[1].store(JUMP_TO_PLACE << 32 | RESUME_CHECKS, Relaxed);
                asm!("dc cvau, {0}", "dsb ish", "ic ivau, {0}", "dsb ish", "isb", in(reg) copy, options(nostack));
            }
            origin.store(pc, Release);
        }
        Some(copy.as_ptr() as usize)
    }
}

/// Whether a bug at `place` is still to be reported. Afterwards it is not. The caller has the turn.
pub fn is_new(place: Address) -> bool {
    let key = !place.get();
    let is_slot = |slot: &&AtomicUsize| [0, key].contains(&slot.load(Relaxed));
    let slot = Steps::get().and_then(|steps| steps.places.iter().map(|[_, reported]| reported).find(is_slot));
    slot.is_none_or(|slot| slot.swap(key, Relaxed) == 0)
}

/// Lets the faulty `access` happen when the handler returns. False if that is impossible.
pub fn begin_step(context: &mut Context, access: &Access, memory_tag: Tag) -> bool {
    // A signal between an exclusive load and its store makes the store fail, for ever. Mend the pointer instead.
    if let Some(register) = access.exclusive_base {
        let base = &mut context.registers[register];
        *base = Pointer::new(*base).address().with_tag(memory_tag).get();
        return true;
    }
    let copy = access.instruction.and_then(|instruction| Steps::get()?.copy(context.pc, instruction));
    if let Some(copy) = copy {
        context.pc = copy;
    }
    copy.is_some()
}

/// [`begin_step`], for an instruction that has been through it before. It does not need the turn.
pub fn repeat_step(context: &mut Context) -> bool {
    // SAFETY: the thread was running it, and it faulted on its data.
    let instruction = unsafe { (context.pc as *const u32).read() };
    let Some((copy, origin)) = Steps::existing().and_then(|steps| steps.find(context.pc, instruction)) else {
        return false;
    };
    let is_there = origin.load(Acquire) == context.pc;
    if is_there {
        context.pc = copy.as_ptr() as usize;
    }
    is_there
}

/// Whether the thread had suspended its tag checks.
pub fn ignores_tags(context: &Context) -> bool {
    context.state & TAG_CHECK_OVERRIDE != 0
}

/// Takes a thread in a copy back to the original. True if the step is done; otherwise the signal is a real one.
pub fn finish_step(context: &mut Context) -> bool {
    let Some(steps) = Steps::existing() else { return false };
    let offset = context.pc.wrapping_sub(steps.copies.as_ptr() as usize);
    if offset >= 2 * PLACES * ENTRY {
        return false;
    }
    let has_run = offset >= PLACES * ENTRY || offset % ENTRY > 4;
    context.pc = steps.places[offset / ENTRY % PLACES][0].load(Relaxed) + if has_run { 4 } else { 0 };
    context.state &= !TAG_CHECK_OVERRIDE;
    offset >= PLACES * ENTRY
}
