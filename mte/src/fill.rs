//! Gives a run of granules one tag.

use crate::{GRANULE, Mte, Pointer};
use core::arch::asm;

impl Mte {
    /// Gives `length` bytes from `start` the tag that `start` carries.
    ///
    /// # Safety
    /// The range is writable and made of whole granules, and nothing goes on using it through another tag.
    #[inline]
    pub unsafe fn store_tags(self, start: Pointer, length: usize) {
        for offset in (0..length).step_by(GRANULE) {
            // SAFETY: the caller vouches for the range.
            unsafe {
                asm!(".arch_extension memtag", "stg {0}, [{0}]", in(reg) (start + offset).get(),
                     options(nostack, preserves_flags));
            }
        }
    }
}
