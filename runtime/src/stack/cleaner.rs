//! Removes tags from stacks.

use crate::base::context::{Frame, Stack};
use memtag_mte::{Address, GRANULE, Mte, Pointer, Tag};
use rustix_futex_sync::OnceLock;

/// What cleaning needs.
pub struct Cleaner {
    /// The instructions.
    pub mte: Mte,
    /// Reads a `jmp_buf`, whose layout is private to libc.
    pub jump_target: unsafe fn(Pointer) -> Frame,
}

pub(crate) static CLEANER: OnceLock<Cleaner> = OnceLock::new();

/// Starts cleaning, because code that tags its frames is about to run with checks on.
///
/// That is so even if thread stacks cannot hold tags: the code may yet run on a stack from the tagged heap.
pub fn start_cleaning(cleaner: Cleaner) {
    CLEANER.get_or_init(|| cleaner);
}

impl Stack {
    /// Removes whatever tags an earlier user of this stack left on it.
    ///
    /// # Safety
    /// It is writable, and nothing runs on it.
    pub unsafe fn wipe(self) {
        let Some(Cleaner { mte, .. }) = CLEANER.get() else { return };
        let range = self.range().start.align_up(GRANULE)..self.range().end.align_down(GRANULE);
        // SAFETY: the caller vouches for it. Memory that cannot hold tags is spared, since storing would commit it.
        unsafe {
            if !range.is_empty() && holds_tags(*mte, range.end - GRANULE) {
                mte.store_tags(range.start.with_tag(self.low.tag()), range.end - range.start);
            }
        }
    }
}

/// # Safety
/// The granule is writable and not in use.
unsafe fn holds_tags(mte: Mte, granule: Address) -> bool {
    let probe = granule.with_tag(Tag::new(1));
    // SAFETY: the caller vouches for the granule.
    unsafe {
        mte.store_tags(probe, GRANULE);
        mte.load_tag(granule) == probe
    }
}

/// Gives everything from `low` up to `sp` the tag of `sp`.
///
/// # Safety
/// Every tagged frame in that range is dead.
pub unsafe fn clear(mte: Mte, low: Address, sp: Pointer) {
    let (low, high) = (low.align_up(GRANULE), sp.address().align_down(GRANULE));
    if low < high {
        // SAFETY: the caller vouches for the range.
        unsafe { mte.store_tags(low.with_tag(sp.tag()), high - low) };
    }
}
