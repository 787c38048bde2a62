//! Works out which bug a fault stands for.
//!
//! A fault says only that two tags differ. The object that the pointer was meant for has, or had, the pointer's tag;
//! but so has one object in 15, by chance. So each explanation is graded by its [`Evidence`], and all of the best
//! grade are kept.

mod globals;
mod heap;
mod stack;

use super::Block;
use super::memory::Memory;
use crate::context::Context;
use core::ops::Range;
use memtag_mte::{Address, GRANULE, Pointer, Tag};

pub use stack::Owner;

/// The kinds of bug, by AddressSanitizer's names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    HeapOverflow,
    UseAfterFree,
    GlobalOverflow,
    StackOverflow,
    UseAfterReturn,
    UseAfterScope,
    /// None of those.
    TagMismatch,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::HeapOverflow => "heap-buffer-overflow",
            Self::UseAfterFree => "heap-use-after-free",
            Self::GlobalOverflow => "global-buffer-overflow",
            Self::StackOverflow => "stack-buffer-overflow",
            Self::UseAfterReturn => "stack-use-after-return",
            Self::UseAfterScope => "stack-use-after-scope",
            Self::TagMismatch => "tag-mismatch",
        }
    }
}

/// What speaks for a cause, best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// The address was computed from a pointer that lies in the object and has its tag.
    Origin,
    /// The object has the pointer's tag, and borders on the address or lay there until it was freed.
    Contact,
    /// The object has the pointer's tag, and no other lies or lay between it and the address.
    Nearest,
    /// Nothing rules it out.
    Possible,
}

/// What the pointer may have been meant for.
#[derive(Clone)]
pub enum Object {
    Block(Block),
    /// The granules of a global.
    Global(Range<Address>),
    /// The granules of a live stack variable.
    Local(Range<Address>, Owner),
    /// A variable that is gone. The owner is whoever has its place now.
    DeadLocal(Owner),
    /// Something that left no trace, in words.
    Unknown(&'static str),
}

/// One explanation of a fault.
#[derive(Clone)]
pub struct Cause {
    pub kind: Kind,
    pub evidence: Evidence,
    pub object: Object,
    /// Orders causes with the same evidence: the bytes from the object to the address, or a figure to rank among those.
    distance: usize,
}

/// The facts of a fault.
pub struct Clues<'a> {
    pub context: &'a Context,
    pub memory: &'a Memory,
    /// The first byte that the pointer may not touch.
    pub address: Address,
    /// The pointer's tag.
    pub tag: Tag,
    /// The pointer from which the faulty one was computed, if that is known.
    pub origin: Option<Pointer>,
}

impl Clues<'_> {
    /// Where the origin points, if it can vouch for an object: every untagged thing has tag 0.
    fn origin(&self) -> Option<Address> {
        self.origin.filter(|origin| origin.tag() == self.tag && self.tag != Tag::ZERO).map(Pointer::address)
    }

    /// The bytes between `object` and the address.
    fn distance(&self, object: &Range<Address>) -> usize {
        if self.address < object.start {
            object.start - self.address
        } else {
            self.address.max(object.end) - object.end
        }
    }

    /// How strongly a live `object` with the pointer's tag suggests that it was overrun.
    fn overflow_evidence(&self, object: &Range<Address>) -> Evidence {
        if self.origin().is_some_and(|origin| object.contains(&origin)) {
            Evidence::Origin
        } else if (object.start - GRANULE..object.end.align_up(GRANULE) + GRANULE).contains(&self.address) {
            Evidence::Contact
        } else {
            Evidence::Possible
        }
    }
}

/// The best few explanations, likeliest first.
#[derive(Default)]
pub struct Causes([Option<Cause>; 4]);

impl Causes {
    /// Explains a tag fault. There is always at least one cause.
    pub fn of_tag_fault(clues: &Clues) -> Self {
        let mut causes = Self::default();
        // A stack comes first, because a coroutine's may itself be a heap block or a global.
        let is_known = stack::explain_by_origin(clues, &mut causes)
            || stack::explain(clues, &mut causes)
            || heap::explain(clues, &mut causes) | globals::explain(clues, &mut causes);
        if !is_known {
            causes.suggest(Kind::TagMismatch, 0, "the address is in no stack, global or heap block");
        }
        causes
    }

    /// Explains a fault on an inaccessible page, if it is certainly a bug: programs also cause these on purpose.
    pub fn of_page_fault(clues: &Clues) -> Option<Self> {
        let mut causes = Self::default();
        stack::explain_by_origin(clues, &mut causes);
        globals::explain(clues, &mut causes);
        // Only the allocator hands out tagged pointers into the heap.
        let is_stray = heap::explain(clues, &mut causes) && clues.tag != Tag::ZERO;
        let is_bug = is_stray || causes.iter().next()?.evidence != Evidence::Possible;
        (is_bug && !heap::is_inside_own_block(clues)).then_some(causes)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Cause> {
        let best = self.0[0].as_ref().map(|cause| cause.evidence);
        self.0.iter().flatten().filter(move |cause| Some(cause.evidence) == best)
    }

    /// The cause, if the evidence singles one out.
    pub fn settled(&self) -> Option<&Cause> {
        self.iter().next().filter(|cause| cause.evidence != Evidence::Possible && self.iter().nth(1).is_none())
    }

    /// Adds a cause. Each kind keeps its best two, which leaves room for the others.
    fn add(&mut self, kind: Kind, evidence: Evidence, distance: usize, object: Object) {
        let mut carried = Some(Cause { kind, evidence, object, distance });
        let mut same_kind = 0;
        for slot in &mut self.0 {
            let Some(new) = &carried else { return };
            if slot.as_ref().is_none_or(|old| (new.evidence, new.distance) < (old.evidence, old.distance)) {
                core::mem::swap(slot, &mut carried);
            }
            same_kind += usize::from(slot.as_ref().is_some_and(|cause| cause.kind == kind));
            carried.take_if(|cause| cause.kind == kind && same_kind == 2);
        }
    }

    /// Adds a cause whose object cannot be named.
    fn suggest(&mut self, kind: Kind, distance: usize, what: &'static str) {
        self.add(kind, Evidence::Possible, distance, Object::Unknown(what));
    }
}

/// An overflow by up to this many bytes is a likelier cause than a stale pointer that nothing else points to.
const NEAR: usize = 256;
/// The rank of an overflow of an object too far away to be found.
const FAR: usize = usize::MAX;
/// What is said of a pointer with tag 0.
const LOST_TAG: &str = "the pointer lost its tag, as happens when its top byte is masked off or reused";
