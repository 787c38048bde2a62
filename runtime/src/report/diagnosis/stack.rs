//! The evidence of a stack's tags and frames.
//!
//! Nothing records a variable that is gone, so here a cause is mostly found by ruling the others out.

use super::causes::{Causes, Clues, Evidence, Kind, LOST_TAG, NEAR, Object, Owner};
use super::heap;
use crate::base::thread::{self, Thread};
use crate::trace::{Frame, Frames};
use core::ops::Range;
use memtag_mte::{Address, GRANULE, Pointer, Tag};

/// How far from the address a variable with the pointer's tag is looked for.
const REACH: usize = 64 << 10;

struct Stack<'a> {
    clues: &'a Clues<'a>,
    range: Range<Address>,
    /// The tag of what belongs to no tagged variable.
    blank: Tag,
    thread: Option<u32>,
    /// Where its live frames start, if the faulting thread has any in it.
    lowest_live: Option<Address>,
}

impl<'a> Stack<'a> {
    fn at(clues: &'a Clues<'a>, address: Address) -> Option<Self> {
        let sp = Pointer::new(clues.context.registers[31]);
        // The list of threads may be locked, but this thread needs none to know its own stack.
        let own = Some(*thread::current());
        let owner = own.filter(|own| own.stack.range().contains(&address)).or_else(|| thread::owner_of(address));
        let (thread, range, blank) = if let Some(Thread { number, stack, .. }) = owner {
            (Some(number), stack.range(), stack.low.tag())
        } else if let Some(block) = heap::live_block_at(sp.address()) {
            (None, block.start.address()..block.start.address() + block.size, sp.tag())
        } else {
            let top = Frames::of(clues.context).find(|frame| frame.stack.contains(&address))?.stack.end;
            (None, sp.address()..top, sp.tag())
        };
        let mut starts = Frames::of(clues.context).map(|frame| frame.stack.start);
        let lowest_live =
            Some(sp.address()).filter(|sp| range.contains(sp)).or_else(|| starts.find(|sp| range.contains(sp)));
        range.contains(&address).then_some(Self { clues, range, blank, thread, lowest_live })
    }

    fn owner(&self, address: Address) -> Owner {
        let is_dead = self.lowest_live.is_some_and(|lowest| address < lowest);
        let frame = match self.lowest_live {
            Some(_) => Frames::of(self.clues.context).find(|frame| frame.stack.contains(&address)),
            None => self.frame_in_other_thread(address),
        };
        Owner { thread: self.thread, frame, is_dead, is_uncertain: self.lowest_live.is_none() }
    }

    /// The frame that seems to hold `address`, for a thread whose registers are unknown.
    ///
    /// Variables lie between a function's own frame record and that of its callee, which points to the former and
    /// returns into the function. But calls that have returned leave such records too.
    fn frame_in_other_thread(&self, address: Address) -> Option<Frame> {
        let below = (1..REACH / 8).map(|count| address.align_down(8) - 8 * count);
        let records = below.take_while(|record| self.range.contains(record));
        let leads_above = |&record: &Address| {
            let saved = self.clues.memory.word(record);
            saved.is_some_and(|saved| (address..self.range.end).contains(&Pointer::new(saved).address()))
        };
        let mut callers = records.filter(leads_above).filter_map(|record| Frames::above(record).next());
        callers.find(|frame| frame.base > address && self.tags_variables(frame))
    }

    /// Whether the function has an `IRG`, with which every function that tags a variable begins.
    fn tags_variables(&self, frame: &Frame) -> bool {
        let code = (0..frame.function.end - frame.function.start).step_by(4);
        let mut instructions = code.map_while(|offset| self.clues.memory.read::<u32>(frame.function.start + offset));
        instructions.any(|instruction| instruction & 0xffe0_fc00 == 0x9ac0_1000)
    }

    fn has_pointers_tag(&self, granule: Address) -> bool {
        let is_live = self.range.contains(&granule) && self.lowest_live.is_none_or(|lowest| lowest <= granule);
        is_live && self.clues.memory.tag(granule) == Some(self.clues.tag)
    }

    /// The live variable with the pointer's tag at `address`, as a run of granules.
    fn variable_at(&self, address: Address) -> Option<Range<Address>> {
        let granule = Some(address.align_down(GRANULE)).filter(|&granule| self.has_pointers_tag(granule))?;
        let mut run = granule..granule;
        while self.has_pointers_tag(run.start - GRANULE) {
            run.start = run.start - GRANULE;
        }
        while self.has_pointers_tag(run.end) {
            run.end = run.end + GRANULE;
        }
        Some(run).filter(|run| self.clues.tag != self.blank && !run.contains(&self.clues.address))
    }
}

/// Adds the overflow of a variable that the pointer was computed from, and says whether there is one.
pub fn explain_by_origin(clues: &Clues, causes: &mut Causes) -> bool {
    if let Some(origin) = clues.origin()
        && let Some(stack) = Stack::at(clues, origin)
        && let Some(variable) = stack.variable_at(origin)
    {
        causes.add(Kind::StackOverflow, Evidence::Origin, 0, Object::Local(variable, stack.owner(origin)));
        return true;
    }
    false
}

/// Adds the causes that involve a stack variable, and says whether the address is in a stack.
pub fn explain(clues: &Clues, causes: &mut Causes) -> bool {
    let Some(stack) = Stack::at(clues, clues.address) else { return false };
    let owner = stack.owner(clues.address);
    let known_frame = owner.frame.as_ref().filter(|_| !owner.is_uncertain);
    let tags_variables = known_frame.map(|frame| stack.tags_variables(frame));
    if clues.tag == stack.blank {
        explain_untagged(causes, owner.is_dead || tags_variables == Some(false));
        return true;
    }

    // The variables of one frame all have different tags, so a live one with the pointer's rules out a dead one.
    let mut may_be_out_of_scope = !owner.is_dead && tags_variables != Some(false);
    let mut may_be_overflow = false;
    for step in [-(GRANULE as isize), GRANULE as isize] {
        let mut granules = (1..=REACH / GRANULE).map(|count| clues.address + (count as isize * step) as usize);
        let Some(variable) = granules.find(|&granule| stack.has_pointers_tag(granule.align_down(GRANULE))) else {
            continue;
        };
        let Some(variable) = stack.variable_at(variable) else { continue };
        let variable_owner = stack.owner(variable.start);
        let is_same_frame = known_frame.is_some_and(|frame| frame.stack.contains(&variable.start));
        // Just below a frame is also where the variables of its last callee were.
        let is_in_callee = step > 0 && stack.lowest_live.is_some() && !is_same_frame;
        let evidence = if is_in_callee { Evidence::Possible } else { clues.overflow_evidence(&variable) };
        let distance = clues.distance(&variable);
        let rank = if is_in_callee && distance > GRANULE { distance + NEAR } else { distance };
        causes.add(Kind::StackOverflow, evidence, rank, Object::Local(variable, variable_owner));
        may_be_out_of_scope &= !is_same_frame;
        may_be_overflow = true;
    }

    if may_be_out_of_scope {
        // Leaving a scope clears the tag.
        let rank = if clues.memory.tag(clues.address) == Some(stack.blank) { NEAR - 1 } else { NEAR + 1 };
        causes.add(Kind::UseAfterScope, Evidence::Possible, rank, Object::DeadLocal(owner.clone()));
    }
    let evidence = if may_be_out_of_scope || may_be_overflow { Evidence::Possible } else { Evidence::Contact };
    causes.add(Kind::UseAfterReturn, evidence, NEAR, Object::DeadLocal(owner));
    true
}

/// A pointer to no tagged variable has met a tag, which is `stray` if no live variable can account for it.
fn explain_untagged(causes: &mut Causes, is_stray: bool) {
    if is_stray {
        let what = "a function left its tags behind, because a jump that ld-memtag did not see kept it from returning";
        return causes.suggest(Kind::TagMismatch, 0, what);
    }
    let what = "the pointer belongs to a buffer with no tag of its own, as from alloca or in untagged code";
    causes.suggest(Kind::StackOverflow, 0, what);
    causes.suggest(Kind::UseAfterReturn, 1, "such a buffer lay here, in a function that has returned");
    causes.suggest(Kind::TagMismatch, 2, LOST_TAG);
}
