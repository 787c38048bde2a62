//! Which frames die when control moves to another frame without returning.
//!
//! On the stack where control arrives, the dead frames lie between the new stack pointer and the depth at which
//! control last left that stack: the present depth, if it is this one. Frames on a stack that is merely left stay
//! live, since a coroutine may come back to them. The exception is an alternate signal stack.

use super::cleaner::{CLEANER, clear, clear_resident};
use super::local::LOCAL;
use super::{alternate, cleanups, coroutines};
use crate::base::context::{Frame, Stack};
use crate::base::memory::Memory;
use crate::base::settings::page_size;
use crate::base::{sys, thread};
use core::arch::asm;
use memtag_mte::{Address, Mte, Pointer};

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

/// Where the dead frames end, on the stack where control arrives.
#[derive(Clone, Copy)]
enum Depth {
    /// At this address.
    Known(Address),
    /// At the low end of this stack, which overflowed.
    Bottom(Stack),
    /// No frame is known to be dead.
    Unknown,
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
    let Some(mte) = CLEANER.get().map(|cleaner| cleaner.mte) else { return };
    let now = here();
    notice_coroutine_on_signal_stack(now, to, way);
    let interrupted = interrupted_by_handler(mte, now, to);
    let from = interrupted.unwrap_or(now);
    let mut depth =
        if is_up_one_stack(mte, from, to, way) { Depth::Known(from.sp.address()) } else { switch(mte, from, to) };
    if interrupted.is_some() {
        depth = allowing_for_overflow(depth, from, to);
    }
    // A handler that is left for good is all that is on its stack.
    let is_handler_abandoned = interrupted.is_some() && way != Way::Swap;
    let handler_end = if is_handler_abandoned { LOCAL.current().alternate.get().range().end } else { now.sp.address() };
    let low = match depth {
        Depth::Known(low) => low,
        Depth::Bottom(stack) => stack.without_guard().range().start,
        Depth::Unknown => to.sp.address(),
    };
    if way == Way::Jump {
        cleanups::run(|frame| {
            (now.sp.address()..handler_end).contains(&frame) || (low..to.sp.address()).contains(&frame)
        });
    }
    // SAFETY: each range lies on one stack, and the caller vouches for the upper end of the second.
    unsafe {
        clear(mte, now.sp.address(), handler_end.with_tag(now.sp.tag()));
        if let Depth::Bottom(_) = depth { clear_resident(mte, low, to.sp) } else { clear(mte, low, to.sp) }
    }
}

/// No signal comes by a jump. So one that leads onto the signal stack resumes a coroutine, which a handler started.
fn notice_coroutine_on_signal_stack(from: Frame, to: Frame, way: Way) {
    let (local, stack) = (LOCAL.current(), LOCAL.current().alternate.get());
    if way == Way::Jump && stack.holds(to.sp) && !stack.holds(from.sp) && !local.alternate_is_coroutine.replace(true) {
        coroutines::add(stack);
    }
}

/// If control is leaving a handler on the alternate signal stack, the frame that its signal interrupted.
fn interrupted_by_handler(mte: Mte, from: Frame, to: Frame) -> Option<Frame> {
    let (local, stack) = (LOCAL.current(), LOCAL.current().alternate.get());
    if !stack.holds(from.sp) || stack.holds(to.sp) || local.alternate_is_coroutine.get() {
        return None;
    }
    alternate::interrupted(mte, stack, from.sp)
}

/// Whether both frames are certainly on one stack, without a look at the list of coroutines.
fn is_up_one_stack(mte: Mte, from: Frame, to: Frame, way: Way) -> bool {
    let own = thread::current().stack;
    match (own.holds(from.sp), own.holds(to.sp)) {
        (true, true) if way != Way::Unwind && LOCAL.current().has_inner_stack.get() => is_ancestor(mte, to, from),
        (true, true) => true,
        (false, false) => way == Way::Unwind && from.sp.tag() == to.sp.tag(),
        _ => false,
    }
}

/// Records how deep the stack of `from` is left, and recalls how deep that of `to` was.
fn switch(mte: Mte, from: Frame, to: Frame) -> Depth {
    let (local, own) = (LOCAL.current(), thread::current().stack);
    let switch = coroutines::switch(from.sp, to.sp);
    if own.holds(from.sp) && !switch.leaves_one {
        local.left_at.set(Some(from.sp.address()));
    }
    let left_at = match switch.enters {
        Some(coroutine) => coroutine.left_at,
        None if own.holds(to.sp) => local.left_at.take(),
        // A stack that the program switched to by its own means.
        None => (!own.holds(from.sp) && is_ancestor(mte, to, from)).then(|| from.sp.address()),
    };
    left_at.map_or(Depth::Unknown, Depth::Known)
}

/// Corrects `depth` for a signal that came because the stack of `to` overflowed: `interrupted` is then in its guard,
/// or below it.
fn allowing_for_overflow(depth: Depth, interrupted: Frame, to: Frame) -> Depth {
    let own = Some(thread::current().stack).filter(|own| own.holds(to.sp));
    let stack = coroutines::stack_at(to.sp).or(own);
    match (depth, stack) {
        (Depth::Known(low), _) if Memory::default().tag(low).is_none() => {
            Depth::Bottom(stack.unwrap_or(Stack { low: low.with_tag(to.sp.tag()), size: to.sp.address() - low }))
        }
        (Depth::Unknown, Some(stack)) if interrupted.sp.address() <= stack.range().start => Depth::Bottom(stack),
        _ => depth,
    }
}

/// Whether the chain of frame records leads from `from` up to `to`, on one stack.
fn is_ancestor(mte: Mte, to: Frame, from: Frame) -> bool {
    let (mut below, mut record) = (from.sp, from.fp);
    // x29 may hold anything in a function without a frame pointer, so each step is checked before it is taken.
    while below.get() <= record.get() && record.get() < to.fp.get() && record.get().is_multiple_of(8) {
        let is_known_page = below != from.sp && record.get() / page_size() == below.get() / page_size();
        if !is_known_page && !sys::is_readable(record) {
            return false;
        }
        // SAFETY: its page is readable.
        (below, record) = (record + 1, mte.unchecked(|| unsafe { record.as_ptr::<Pointer>().read_volatile() }));
    }
    record == to.fp && from.sp.tag() == to.sp.tag() && from.sp.get() < to.sp.get() && to.sp.get() <= to.fp.get()
}
