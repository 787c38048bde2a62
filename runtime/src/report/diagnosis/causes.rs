//! The facts of a fault, and its explanations in order of their evidence.

use crate::base::context::Context;
use crate::base::memory::Memory;
use crate::heap::Block;
use crate::trace::Frame;
use core::ops::Range;
use memtag_mte::{Address, GRANULE, Pointer, Tag};

/// The kinds of bug, by AddressSanitizer's names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    HeapOverflow,
    UseAfterFree,
    GlobalOverflow,
    StackOverflow,
    StackUnderflow,
    /// Of a block from `alloca`, or of an array of variable length.
    DynamicStackOverflow,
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
            Self::StackUnderflow => "stack-buffer-underflow",
            Self::DynamicStackOverflow => "dynamic-stack-buffer-overflow",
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
    /// The object has the pointer's tag, and is the nearest that could, or one that a register still points to.
    Nearest,
    /// Nothing rules it out.
    Possible,
}

/// Whose a place in a stack is.
#[derive(Clone)]
pub struct Owner {
    /// The thread's number, unless the program made this stack itself.
    pub thread: Option<u32>,
    /// The frame that holds the place, if it is known.
    pub frame: Option<Frame>,
    /// Whether the place is known to lie below every frame.
    pub is_dead: bool,
    /// Whether `frame` was read off another thread's stack, and may have returned.
    pub is_uncertain: bool,
}

/// What the pointer may have been meant for.
#[derive(Clone)]
pub enum Object {
    Block(Block),
    /// The bytes of a global.
    Global(Range<Address>),
    /// The bytes of a live stack variable.
    Local(Range<Address>, Owner),
    /// The first byte of a variable whose scope has ended.
    EndedLocal(Address, Owner),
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
    /// The pointer's padding, if it is known.
    pub padding: Option<usize>,
    /// The pointer from which the faulty one was computed, if that is known.
    pub origin: Option<Pointer>,
}

impl Clues<'_> {
    /// Where the origin points, if it can vouch for an object: every untagged thing has tag 0.
    pub(super) fn origin(&self) -> Option<Address> {
        self.origin.filter(|origin| origin.tag() == self.tag && self.tag != Tag::ZERO).map(Pointer::address)
    }

    /// Where the registers point that have the pointer's tag and padding. One may still hold the object's address.
    pub(super) fn relatives(&self) -> impl Iterator<Item = Address> {
        let top_byte =
            self.padding.filter(|_| self.tag != Tag::ZERO).map(|padding| padding << 4 | usize::from(self.tag.get()));
        let registers = self.context.registers.iter().filter(move |&register| Some(register >> 56) == top_byte);
        registers.map(|&register| Pointer::new(register).address())
    }

    /// Whether an object of `size` bytes agrees with the pointer's padding. Not every pointer carries one.
    pub(super) fn suits(&self, size: usize) -> bool {
        self.padding.is_none_or(|padding| padding == 0 || padding == size.wrapping_neg() % GRANULE)
    }

    /// The bytes between `object` and the address.
    pub(super) fn distance(&self, object: &Range<Address>) -> usize {
        if self.address < object.start {
            object.start - self.address
        } else {
            self.address.max(object.end) - object.end
        }
    }

    /// How strongly a live `object` with the pointer's tag suggests that it was overrun.
    pub(super) fn overflow_evidence(&self, object: &Range<Address>) -> Evidence {
        if self.origin().is_some_and(|origin| object.contains(&origin)) {
            Evidence::Origin
        } else if (object.start - GRANULE..object.end.align_up(GRANULE) + GRANULE).contains(&self.address) {
            Evidence::Contact
        } else if self.distance(object) <= REACH && self.relatives().any(|address| object.contains(&address)) {
            Evidence::Nearest
        } else {
            Evidence::Possible
        }
    }
}

/// The best few explanations, likeliest first.
#[derive(Default)]
pub struct Causes([Option<Cause>; 4]);

impl Causes {
    pub fn iter(&self) -> impl Iterator<Item = &Cause> {
        let best = self.0[0].as_ref().map(|cause| cause.evidence);
        self.0.iter().flatten().filter(move |cause| Some(cause.evidence) == best)
    }

    /// The cause, if the evidence singles one out.
    pub fn settled(&self) -> Option<&Cause> {
        self.iter().next().filter(|cause| cause.evidence != Evidence::Possible && self.iter().nth(1).is_none())
    }

    /// Adds a cause. Each kind keeps its best two, which leaves room for the others.
    pub(super) fn add(&mut self, kind: Kind, evidence: Evidence, distance: usize, object: Object) {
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
    pub(super) fn suggest(&mut self, kind: Kind, distance: usize, what: &'static str) {
        self.add(kind, Evidence::Possible, distance, Object::Unknown(what));
    }
}

/// An overflow by up to this many bytes is a likelier cause than a stale pointer that nothing else points to.
pub const NEAR: usize = 256;
/// How far from the address an object is looked for.
pub const REACH: usize = 64 << 10;
/// The rank of an overflow of an object too far away to be found.
pub const FAR: usize = usize::MAX;
/// What is said of a pointer with tag 0.
pub const LOST_TAG: &str = "the pointer lost its tag, as happens when its top byte is masked off or reused";
