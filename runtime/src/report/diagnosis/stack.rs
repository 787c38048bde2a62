//! The evidence of a stack's tags and frames.
//!
//! Only the end of a scope leaves a mark. Nothing records a function that has returned, so that cause is found by
//! ruling the others out.

use super::causes::{Causes, Clues, Evidence, Kind, LOST_TAG, NEAR, Object, Owner, REACH};
use super::{code, heap};
use crate::base::settings::settings;
use crate::base::thread::{self, Thread};
use crate::trace::{Frame, Frames};
use core::ops::Range;
use memtag_mte::{Address, GRANULE, Pointer, Tag};

/// A variable this close to the address is a likelier cause than a stale pointer that has its tag by chance.
const CLOSE: usize = 64;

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
        callers.find(|frame| frame.base > address && code::tags_variables(self.clues.memory, frame))
    }

    fn has_pointers_tag(&self, granule: Address) -> bool {
        let is_live = self.range.contains(&granule) && self.lowest_live.is_none_or(|lowest| lowest <= granule);
        is_live && self.clues.memory.tag(granule) == Some(self.clues.tag)
    }

    /// The live variable with the pointer's tag at `address`: a run of granules, less the pointer's padding.
    fn variable_at(&self, address: Address) -> Option<Range<Address>> {
        let granule = Some(address.align_down(GRANULE)).filter(|&granule| self.has_pointers_tag(granule))?;
        let mut run = granule..granule;
        while self.has_pointers_tag(run.start - GRANULE) {
            run.start = run.start - GRANULE;
        }
        while self.has_pointers_tag(run.end) {
            run.end = run.end + GRANULE;
        }
        let bytes = run.start..run.end - self.clues.padding.unwrap_or(0);
        Some(bytes).filter(|bytes| self.clues.tag != self.blank && !bytes.contains(&self.clues.address))
    }

    /// The nearest such variable below the address, and the nearest above.
    fn neighbours(&self) -> impl Iterator<Item = Range<Address>> {
        [-(GRANULE as isize), GRANULE as isize].into_iter().filter_map(|step| {
            let first = isize::from(step > 0);
            let mut places =
                (first..=(REACH / GRANULE) as isize).map(|count| self.clues.address + (count * step) as usize);
            self.variable_at(places.find(|place| self.has_pointers_tag(place.align_down(GRANULE)))?)
        })
    }

    /// The start of the variable that held the address, if that was the pointer's and its scope has ended.
    ///
    /// Compiled code gives its first granule the tag that `ADDG` makes by adding 7, and clears the others.
    fn ended_variable(&self, lowest: Address) -> Option<Address> {
        let mark = Some(Tag::new((self.clues.tag.get() + 6) % 15 + 1));
        let tag = |granule| self.clues.memory.tag(granule);
        let (first, last) = (lowest.align_down(GRANULE), self.clues.address.align_down(GRANULE));
        let mut granules = (0..=(last - first) / GRANULE).map(|count| last - count * GRANULE);
        let start = granules.find(|&granule| tag(granule) != Some(self.blank))?;
        // A live variable may have that tag too, but mostly on more than one granule.
        (tag(start) == mark && tag(start - GRANULE) != mark && tag(start + GRANULE) != mark).then_some(start)
    }

    fn add_overflow(&self, causes: &mut Causes, variable: Range<Address>, evidence: Evidence, rank: usize) {
        let owner = self.owner(variable.start);
        let is_dynamic =
            owner.frame.as_ref().is_some_and(|frame| code::is_dynamic(self.clues.memory, frame, variable.start));
        let kind = match (is_dynamic, self.clues.address < variable.start) {
            (true, _) => Kind::DynamicStackOverflow,
            (false, true) => Kind::StackUnderflow,
            (false, false) => Kind::StackOverflow,
        };
        causes.add(kind, evidence, rank, Object::Local(variable, owner));
    }
}

/// Adds the overflow of a variable that the pointer was computed from, and says whether there is one.
pub fn explain_by_origin(clues: &Clues, causes: &mut Causes) -> bool {
    if let Some(origin) = clues.origin()
        && let Some(stack) = Stack::at(clues, origin)
        && let Some(variable) = stack.variable_at(origin)
    {
        stack.add_overflow(causes, variable, Evidence::Origin, 0);
        return true;
    }
    false
}

/// Adds the causes that involve a stack variable, and says whether the address is in a stack.
pub fn explain(clues: &Clues, causes: &mut Causes) -> bool {
    let Some(stack) = Stack::at(clues, clues.address) else { return false };
    let owner = stack.owner(clues.address);
    let known_frame = owner.frame.as_ref().filter(|_| !owner.is_uncertain);
    let tags_variables = known_frame.map(|frame| code::tags_variables(clues.memory, frame));
    if clues.tag == stack.blank {
        explain_untagged(causes, owner.is_dead || tags_variables == Some(false));
        return true;
    }

    let mut may_be_out_of_scope = !owner.is_dead && tags_variables != Some(false);
    let mut is_overflow_possible = false;
    for variable in stack.neighbours() {
        let distance = clues.distance(&variable);
        let is_same_frame = known_frame.is_some_and(|frame| frame.stack.contains(&variable.start));
        let evidence = match clues.overflow_evidence(&variable) {
            evidence @ (Evidence::Origin | Evidence::Contact) => evidence,
            _ if distance <= CLOSE || is_same_frame => Evidence::Nearest,
            // Below the live frames is where the variables of functions that have returned were.
            _ if owner.is_dead && distance > 4 * NEAR => continue,
            _ if owner.is_dead => Evidence::Possible,
            evidence => evidence,
        };
        stack.add_overflow(causes, variable, evidence, if owner.is_dead { NEAR + distance } else { distance });
        // The variables of one frame have different tags, so a live one with the pointer's rules out a dead one.
        may_be_out_of_scope &= !is_same_frame;
        is_overflow_possible = true;
    }

    let lowest = known_frame.map_or(stack.range.start.max(clues.address - REACH), |frame| frame.stack.start);
    if may_be_out_of_scope && let Some(start) = stack.ended_variable(lowest) {
        causes.add(Kind::UseAfterScope, Evidence::Contact, 0, Object::EndedLocal(start, owner));
        return true;
    }
    // Code from another compiler leaves no mark.
    let pc = owner.frame.as_ref().map_or(Address::new(clues.context.pc), |frame| frame.pc);
    may_be_out_of_scope &= !settings().host.module_at(pc).is_some_and(|module| module.is_exact);
    if may_be_out_of_scope {
        // Leaving a scope clears the tag.
        let rank = if clues.memory.tag(clues.address) == Some(stack.blank) { NEAR - 1 } else { NEAR + 1 };
        causes.add(Kind::UseAfterScope, Evidence::Possible, rank, Object::DeadLocal(owner.clone()));
    }
    let evidence = if may_be_out_of_scope || is_overflow_possible { Evidence::Possible } else { Evidence::Contact };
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
