//! Removes tags from stacks.

use crate::base::context::{Frame, Stack};
use crate::base::resident;
use crate::base::settings::{page_size, settings};
use memtag_mte::{Address, GRANULE, MPROTECT_MTE, Mte, Pointer, Tag};
use rustix::mm::{MprotectFlags, mprotect};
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

/// Whether any code that tags its frames is running.
pub(crate) fn is_cleaning() -> bool {
    CLEANER.get().is_some()
}

impl Stack {
    /// Removes whatever tags an earlier user of this stack left on it.
    ///
    /// # Safety
    /// It is writable, and nothing runs on it.
    pub unsafe fn wipe(self) {
        if let Some(Cleaner { mte, .. }) = CLEANER.get() {
            // SAFETY: passed on from the caller.
            unsafe { clear_resident(*mte, self.range().start, self.low + self.size) };
        }
    }

    /// Readies memory that the program has chosen as a stack: it gets no old tags, and can hold new ones.
    ///
    /// # Safety
    /// It is writable but for a guard at its low end, and nothing runs on it.
    pub unsafe fn take_over(self) {
        let usable = self.without_guard();
        // SAFETY: passed on from the caller.
        unsafe { usable.wipe() };
        let pages = usable.range().start.align_up(page_size())..usable.range().end.align_down(page_size());
        // Memory from a file cannot hold tags, and stays unchecked.
        if let Some(mte) = settings().stack
            && usable.low.tag() == Tag::ZERO
            && !pages.is_empty()
        {
            let protection = MprotectFlags::READ | MprotectFlags::WRITE | MPROTECT_MTE;
            // SAFETY: the pages lie within the stack.
            unsafe {
                if !holds_tags(mte, pages.end - GRANULE) {
                    let _ = mprotect(pages.start.as_ptr(), pages.end - pages.start, protection);
                }
            }
        }
    }
}

/// # Safety
/// The granule is writable, has tag 0, and is not in use.
unsafe fn holds_tags(mte: Mte, granule: Address) -> bool {
    let probe = granule.with_tag(Tag::new(1));
    // SAFETY: the caller vouches for the granule.
    unsafe {
        mte.store_tags(probe, GRANULE);
        let found = mte.load_tag(granule);
        mte.store_tags(granule.into(), GRANULE);
        found == probe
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

/// [`clear`], for a range that may be mostly untouched. Storing tags would commit those pages, which hold none.
///
/// # Safety
/// As for that.
pub unsafe fn clear_resident(mte: Mte, low: Address, sp: Pointer) {
    // SAFETY: passed on from the caller.
    resident::for_each(low..sp.address(), &mut |part| unsafe { clear(mte, part.start, part.end.with_tag(sp.tag())) });
}
