//! Tags that dead frames left behind, because nobody saw them die.
//!
//! A fibre library's own assembly can abandon a stack, or jump up one, without calling anything that we wrap. The next
//! user of that memory then faults. In sync mode the fault can be told from a bug: a bug goes through the pointer of a
//! variable, and this goes through a pointer with the tag of the stack itself, which no tagged variable has.

use super::cleaner::{CLEANER, clear};
use super::coroutines;
use super::local::LOCAL;
use crate::base::context::Context;
use crate::base::memory::Memory;
use crate::base::settings::settings;
use crate::base::thread;
use crate::heap;
use crate::trace::{Frame, Frames, cfi};
use core::ops::Range;
use memtag_mte::{Address, GRANULE, Mte, Pointer, Tag};

/// How far below the stack pointer an instruction can push. So much is taken to be this stack's, even if its end is unknown.
const PUSH: usize = 1024;

/// An access that met the wrong tag.
pub struct Fault {
    /// Its first byte.
    pub pointer: Pointer,
    pub size: usize,
    pub is_write: bool,
    /// Whether its base register is x29 or the stack pointer, by which a function reaches only its own untagged slots.
    pub is_frame_relative: bool,
}

/// What became of a [`Fault`].
#[derive(PartialEq)]
pub enum Verdict {
    /// The tags were stale and are gone, so the instruction can run again.
    Cleared,
    /// It is no bug, but the tags may be a live variable's. The instruction should run unchecked.
    Harmless,
    Bug,
}

/// Where the faulty access lies.
enum Place {
    /// In this part of the running stack, which no tagged variable can own.
    Untagged(Range<Address>),
    /// In a stack that is known to lose frames unseen, or that is used as plain memory, but perhaps in a live variable.
    Doubtful,
    /// Where tags are to be trusted.
    Elsewhere,
}

/// Clears the tags that `fault` met, if they are stale.
pub fn heal(context: &Context, fault: &Fault) -> Verdict {
    let Some(mte) = CLEANER.get().map(|cleaner| cleaner.mte) else { return Verdict::Bug };
    let (memory, start, blank) = (Memory::default(), fault.pointer.address(), fault.pointer.tag());
    let granules = start.align_down(GRANULE)..(start + fault.size).align_up(GRANULE);
    let mut each = (granules.start.get()..granules.end.get()).step_by(GRANULE).map(Address::new);
    let Some(wrong) = each.find(|&granule| memory.tag(granule) != Some(blank)) else { return Verdict::Bug };
    let stale = match place_of(context, fault, wrong, &granules) {
        Place::Untagged(range) => {
            if thread::current().stack.holds(context.frame().sp) {
                LOCAL.current().has_stale_tags.set(true);
            }
            range
        }
        // Nothing overwrites a live variable from outside, but a collector may read one.
        Place::Doubtful if fault.is_write => granules,
        Place::Doubtful => return Verdict::Harmless,
        Place::Elsewhere => return Verdict::Bug,
    };
    clear_accessible(mte, stale, blank);
    if memory.tag(wrong) == Some(blank) { Verdict::Cleared } else { Verdict::Bug }
}

/// Clears the way for a signal's frame of `size` bytes below `sp`, and says whether anything was in it.
pub fn clear_below(sp: Pointer, size: usize) -> bool {
    let Some(mte) = CLEANER.get().map(|cleaner| cleaner.mte) else { return false };
    let low = bounds_of(sp).map_or(sp.address() - size, |bounds| bounds.start.max(sp.address() - size));
    clear_accessible(mte, low.align_up(GRANULE)..sp.address().align_down(GRANULE), sp.tag())
}

/// Gives `blank` to the granules of `range`, from the top down to any guard. Says whether one had another tag.
fn clear_accessible(mte: Mte, range: Range<Address>, blank: Tag) -> bool {
    let (memory, mut any) = (Memory::default(), false);
    for granule in (range.start.get()..range.end.get()).step_by(GRANULE).rev().map(Address::new) {
        let Some(tag) = memory.tag(granule) else { break };
        if tag != blank {
            // SAFETY: the caller has found that no live variable lies there, and only a writable page gets tags.
            unsafe { clear(mte, granule, (granule + GRANULE).with_tag(blank)) };
            any = true;
        }
    }
    any
}

/// The place of the `wrong` one among the `granules` that `fault` touches.
fn place_of(context: &Context, fault: &Fault, wrong: Address, granules: &Range<Address>) -> Place {
    let (sp, bounds) = (context.frame().sp, bounds_of(fault.pointer));
    let own = thread::current().stack;
    let is_running_stack = match &bounds {
        Some(bounds) if !bounds.contains(&wrong) => return Place::Elsewhere,
        Some(bounds) => sp.tag() == fault.pointer.tag() && (bounds.start..=bounds.end).contains(&sp.address()),
        None => sp.tag() == fault.pointer.tag() && bounds_of(sp).is_none(),
    };
    let is_trusted = own.holds(fault.pointer) && !LOCAL.current().has_stale_tags.get();
    let within_bounds = |range: Range<Address>| match &bounds {
        Some(bounds) => range.start.max(bounds.start.align_down(GRANULE))..range.end.min(bounds.end),
        None => range,
    };
    if is_running_stack {
        let pushed = (sp.address() - PUSH).align_down(GRANULE);
        if (pushed..sp.address()).contains(&wrong) {
            return Place::Untagged(within_bounds(pushed..sp.address()));
        }
        match Frames::of(context).find(|frame| frame.stack.contains(&wrong)) {
            Some(frame) if tags_frame(&frame) == Some(false) => return Place::Untagged(within_bounds(frame.stack)),
            Some(frame) if fault.is_frame_relative && frame.pc.get() == context.pc => {
                return Place::Untagged(granules.clone());
            }
            Some(_) if !is_trusted => return Place::Doubtful,
            _ => {}
        }
    }
    if bounds.is_some() && !is_trusted { Place::Doubtful } else { Place::Elsewhere }
}

fn tags_frame(frame: &Frame) -> Option<bool> {
    let index = settings().host.module_at(frame.pc)?.unwind_index?;
    cfi::Entry::find(&Memory::default(), index, frame.pc)?.tags_frame()
}

/// The stack, heap block or global that `pointer` lies in and has the tag of.
fn bounds_of(pointer: Pointer) -> Option<Range<Address>> {
    let (address, own) = (pointer.address(), thread::current().stack);
    let mut found = None;
    heap::blocks_near(address, &mut |block| {
        let bytes = block.start.address()..block.start.address() + block.size;
        if block.live && block.start.tag() == pointer.tag() && bytes.contains(&address) {
            found = Some(bytes);
        }
    });
    settings().host.tagged_globals_near(address, &mut |global| {
        if global.contains(&address) && Memory::default().tag(global.start) == Some(pointer.tag()) {
            found = Some(global);
        }
    });
    // A coroutine stays on the list after its block is freed, or its variable is gone.
    let is_mapped_by_program = pointer.tag() == Tag::ZERO && !heap::blocks_near(address, &mut |_| {});
    let coroutine = if is_mapped_by_program { coroutines::stack_at(pointer) } else { None };
    let stack = coroutine.or(own.holds(pointer).then_some(own));
    stack.map(|stack| stack.range()).or(found)
}
