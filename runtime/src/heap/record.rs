//! What the heap remembers about one slot: its last two owners, in one word.

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use memtag_mte::{Address, Mte, Pointer, Tag};

/// The latest owner of a slot in the upper half, and the one before in the lower.
///
/// A half is four flags, a tag and 24 bits of size, so the latest tag lies where a pointer's does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Owners(usize);

const USED: usize = 1 << 60;
const LIVE: usize = 1 << 61;
const POISONED: usize = 1 << 62;
const TAG: usize = 15 << 56;
const SIZE: usize = 0xff_ffff << 32;

impl Owners {
    /// Whether the slot ever had an owner.
    pub fn is_used(self) -> bool {
        self.0 & USED != 0
    }

    /// Whether it has one now.
    #[inline(always)]
    pub fn is_live(self) -> bool {
        self.0 & LIVE != 0
    }

    /// Whether it has one now, with the tag of `pointer`.
    #[inline(always)]
    pub fn is_live_as(self, pointer: Pointer) -> bool {
        (self.0 ^ pointer.get() & TAG) >> 56 == (USED | LIVE) >> 56
    }

    /// Whether the freed block should still hold nothing but poison.
    pub fn is_poisoned(self) -> bool {
        self.0 & POISONED != 0
    }

    /// The latest owner's tag.
    pub fn tag(self) -> Tag {
        self.as_pointer().tag()
    }

    /// The latest owner's size. A large block's is 0 here, and is kept in its span.
    #[inline(always)]
    pub fn size(self) -> usize {
        (self.0 & SIZE) >> 32
    }

    /// The owners as they were before the latest came.
    #[inline(always)]
    pub fn earlier(self) -> Self {
        Self(self.0 << 32)
    }

    /// After the latest owner is freed.
    #[inline(always)]
    pub fn freed(self) -> Self {
        Self(self.0 & !LIVE)
    }

    /// After the freed block is poisoned, or its poison is discarded.
    pub fn with_poison(self, poisoned: bool) -> Self {
        Self(self.0 & !POISONED | if poisoned { POISONED } else { 0 })
    }

    /// After the latest owner changes its size.
    pub fn resized(self, size: usize) -> Self {
        Self(self.0 & !SIZE | size << 32)
    }

    /// After a new owner comes.
    #[inline(always)]
    pub fn followed_by(self, block: Pointer, size: usize) -> Self {
        Self(USED | LIVE | block.get() & TAG | size << 32 | self.0 >> 32)
    }

    #[inline(always)]
    fn as_pointer(self) -> Pointer {
        Pointer::new(self.0)
    }
}

/// Whether other threads may use the heap. Until one is started, records need no atomic instructions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sharing {
    OneThread,
    Threads,
}

/// A slot's [`Owners`]. Records exist only in their span's array, which has a spare one at each end.
#[repr(transparent)]
pub struct Record(AtomicUsize);

impl Record {
    /// Reads it.
    #[inline(always)]
    pub fn get(&self) -> Owners {
        Owners(self.0.load(Relaxed))
    }

    /// Writes it. The caller has the slot to itself.
    #[inline(always)]
    pub fn set(&self, owners: Owners) {
        self.0.store(owners.0, Relaxed);
    }

    /// Marks the block freed. Of two threads that free it at once, only one is told `true`.
    #[inline(always)]
    pub fn free(&self, sharing: Sharing, live: Owners) -> bool {
        if sharing == Sharing::OneThread {
            self.set(live.freed());
            return true;
        }
        self.0.compare_exchange(live.0, live.freed().0, Relaxed, Relaxed).is_ok()
    }

    /// Records a new owner of `size` bytes at `address`, after `owners`, and chooses its tag.
    ///
    /// The tag is none of those remembered for this slot and the two beside it. So a stale pointer or a step over the
    /// edge always faults, and the tag tells a report which of the two it was.
    #[inline(always)]
    pub fn claim(&self, mte: Mte, sharing: Sharing, owners: Owners, address: Address, size: usize) -> Pointer {
        let this = &raw const self.0;
        // SAFETY: the array has a record on each side of every slot's.
        let (left, right) = unsafe { (&*this.sub(1), &*this.add(1)) };
        loop {
            let (before, after) = (Owners(left.load(Relaxed)), Owners(right.load(Relaxed)));
            let taken = [owners, before, after, owners.earlier(), before.earlier(), after.earlier()];
            let block = mte.random_tag_unlike(address, taken.map(Owners::as_pointer));
            let claimed = owners.followed_by(block, size);
            if sharing == Sharing::OneThread {
                self.set(claimed);
                return block;
            }
            self.0.store(claimed.0, SeqCst);
            // Of two threads that claim adjacent slots at once, at least one sees the other's store here.
            if left.load(SeqCst) == before.0 && right.load(SeqCst) == after.0 {
                return block;
            }
        }
    }
}
