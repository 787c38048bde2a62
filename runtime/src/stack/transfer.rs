//! Which frames die when control moves to another frame without returning.
//!
//! On the stack where control arrives, the dead frames lie between the new stack pointer and the depth at which
//! control last left that stack: the present depth, if it is this one. Frames on a stack that is merely left stay
//! live, since a coroutine may come back to them. The exception is an alternate signal stack.

use super::cleaner::{CLEANER, clear};
use super::local::{LOCAL, Local};
use super::{alternate, coroutines};
use crate::base::context::Frame;
use crate::base::settings::page_size;
use crate::base::{sys, thread};
use core::arch::asm;
use memtag_mte::{Address, Pointer};

/// How control gets there.
#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    /// By unwinding, so the frame is an ancestor of this one.
    Unwind,
    /// By a jump to anywhere.
    Jump,
    /// By a jump that saves the present context, to come back to.
    Swap,
}

/// The caller's own frame.
#[inline(always)]
pub fn here() -> Frame {
    let (sp, fp);
    // SAFETY: it reads two registers.
    unsafe { asm!("mov {}, sp", "mov {}, x29", out(reg) sp, out(reg) fp, options(nomem, nostack, preserves_flags)) };
    Frame { sp: Pointer::new(sp), fp: Pointer::new(fp) }
}

/// Clears the frames that die as control goes to `to`.
///
/// # Safety
/// It is about to, and until then only uninstrumented code runs.
pub unsafe fn clear_on_way_to(to: Frame, way: Way) {
    let Some(cleaner) = CLEANER.get() else { return };
    let (local, mut from) = (LOCAL.current(), here());
    let signal_stack = local.alternate.get();
    if signal_stack.holds(from.sp)
        && !signal_stack.holds(to.sp)
        && let Some(interrupted) = alternate::interrupted(cleaner.mte, signal_stack, from.sp)
    {
        if way != Way::Swap {
            // SAFETY: the handler is abandoned, and it is all that is on this stack.
            unsafe { clear(cleaner.mte, from.sp.address(), from.sp + (signal_stack.range().end - from.sp.address())) };
        }
        from = interrupted;
    }
    if let Some(depth) = depth_left(local, from, to, way) {
        // SAFETY: both ends are on one stack, and the caller vouches for the upper one.
        unsafe { clear(cleaner.mte, depth, to.sp) };
    }
}

/// The depth at which control last left the stack of `to`, if that is known.
fn depth_left(local: &Local, from: Frame, to: Frame, way: Way) -> Option<Address> {
    let own = thread::current().stack;
    let (from_own, to_own) = (own.holds(from.sp), own.holds(to.sp));
    let may_be_one_stack = from_own == to_own && from.sp.tag() == to.sp.tag();
    let same_stack = Some(from.sp.address());
    if may_be_one_stack && (way == Way::Unwind || to_own && (!local.has_inner_stack.get() || is_ancestor(to, from))) {
        return same_stack;
    }
    let (from_coroutine, to_coroutine) = coroutines::switch(from.sp, to.sp);
    if from_own && !from_coroutine {
        local.left_at.set(same_stack);
    }
    match to_coroutine {
        Some(depth) => depth,
        None if to_own => local.left_at.take(),
        // A stack that the program switched to by its own means.
        None => same_stack.filter(|_| may_be_one_stack && is_ancestor(to, from)),
    }
}

/// Whether the chain of frame records leads from `from` up to `to`.
fn is_ancestor(to: Frame, from: Frame) -> bool {
    let page_size = page_size();
    let (mut below, mut record) = (from.sp, from.fp);
    // x29 may hold anything in a function without a frame pointer, so each step is checked before it is taken.
    while below.get() <= record.get() && record.get() < to.fp.get() && record.get().is_multiple_of(8) {
        if record.get() / page_size != below.get() / page_size && !sys::is_readable(record) {
            return false;
        }
        let Some(cleaner) = CLEANER.get() else { return false };
        // SAFETY: its page is readable.
        (below, record) = (record + 8, cleaner.mte.unchecked(|| unsafe { record.as_ptr::<Pointer>().read_volatile() }));
    }
    record == to.fp && from.sp.get() < to.sp.get() && to.sp.get() <= to.fp.get()
}
