//! What the heap remembers about one slot: its last two owners, in one word.

use super::misuse::Form;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicUsize, fence};
use memtag_mte::{Address, Mte, Pointer, Tag};

/// The latest owner of a slot in the upper half, and the one before in the lower.
///
/// A half is four flags, a tag, a [`Form`] and 17 bits of size, so the latest tag lies where a pointer's does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Owners(usize);

const MAPPED_OVER: usize = 1 << 63;
const POISONED: usize = 1 << 62;
const LIVE: usize = 1 << 61;
const USED: usize = 1 << 60;
const TAG: usize = 15 << 56;
const FORM_SHIFT: usize = 49;
const SIZE: usize = 0x1_ffff << 32;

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
    pub fn is_live_as(self, pointer: Pointer) -> bool {
        self.is_live() && self.tag() == pointer.tag()
    }

    /// Whether it has one now, with the tag of `pointer`, of that `form`, and not mapped over.
    #[inline(always)]
    pub fn is_exactly(self, pointer: Pointer, form: Form) -> bool {
        (self.0 ^ pointer.get() & TAG) >> FORM_SHIFT == (USED | LIVE) >> FORM_SHIFT | usize::from(form.0)
    }

    /// Whether the program has mapped other pages over some of the latest owner's.
    pub fn is_mapped_over(self) -> bool {
        self.0 & MAPPED_OVER != 0
    }

    /// How the latest owner was allocated.
    pub fn form(self) -> Form {
        Form((self.0 >> FORM_SHIFT) as u8 & 0x7f)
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
    pub fn followed_by(self, block: Pointer, size: usize, form: Form) -> Self {
        Self(USED | LIVE | block.get() & TAG | usize::from(form.0) << FORM_SHIFT | size << 32 | self.0 >> 32)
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

static HAS_THREADS: AtomicBool = AtomicBool::new(false);

impl Sharing {
    pub fn current() -> Self {
        if HAS_THREADS.load(Relaxed) { Self::Threads } else { Self::OneThread }
    }

    /// To be called before the second thread starts.
    pub fn begin_threads() {
        HAS_THREADS.store(true, Relaxed);
    }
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

    /// See [`Owners::is_mapped_over`].
    pub fn note_mapped_over(&self) {
        self.0.fetch_or(MAPPED_OVER, Relaxed);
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

    /// Records a new owner of `size` bytes `at` the slot's address, after `owners`, and chooses its tag.
    ///
    /// The tag is none of those remembered for this slot and the two beside it. So a stale pointer or a step over the
    /// edge always faults, and the tag tells a report which of the two it was.
    #[inline(always)]
    pub fn claim(&self, mte: Mte, sharing: Sharing, owners: Owners, at: Address, size: usize, form: Form) -> Pointer {
        let this = &raw const self.0;
        // SAFETY: the array has a record on each side of every slot's.
        let (left, right) = unsafe { (&*this.sub(1), &*this.add(1)) };
        loop {
            let (before, after) = (Owners(left.load(Relaxed)), Owners(right.load(Relaxed)));
            let taken = [owners, before, after, owners.earlier(), before.earlier(), after.earlier()];
            let block = mte.random_tag_unlike(at, taken.map(Owners::as_pointer));
            self.set(owners.followed_by(block, size, form));
            if sharing == Sharing::OneThread {
                return block;
            }
            // Of two threads that claim adjacent slots at once, at least one sees the other's store after this. STLR
            // and LDAR would do on hardware, but QEMU on an x86 host lets the load pass the store.
            fence(SeqCst);
            if left.load(Relaxed) == before.0 && right.load(Relaxed) == after.0 {
                return block;
            }
        }
    }
}
