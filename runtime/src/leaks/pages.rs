//! Which pages are worth reading: a program may reserve far more memory than it uses, and protect some.

use crate::base::memory::Memory;
use crate::base::settings::page_size;
use crate::base::{resident, sys};
use core::ops::Range;
use linux_raw_sys::general::__NR_sysinfo;
use memtag_mte::{Address, Tag};

/// Tells pages with contents from others.
#[derive(Clone, Copy)]
pub struct Pages {
    /// If so, a page that is not resident may yet have contents.
    is_swapping: bool,
}

impl Pages {
    pub fn new() -> Self {
        const TOTAL_SWAP: usize = 8;
        const FREE_SWAP: usize = 9;
        let mut info = [0usize; 14];
        // SAFETY: that is the size of a `struct sysinfo`.
        let is_known = unsafe { sys::syscall(__NR_sysinfo, [&raw mut info as usize]) }.is_ok();
        Self { is_swapping: !is_known || info[FREE_SWAP] != info[TOTAL_SWAP] }
    }

    /// Visits each page's part of `range`, if it is readable and may have contents. `tag` is a guess at its tag.
    pub fn for_each_used(self, range: Range<Address>, tag: Tag, visit: &mut dyn FnMut(Range<Address>)) {
        let mut visit_if_readable = |part: Range<Address>| {
            if sys::is_readable(part.start.with_tag(tag)) || Memory::default().word(part.start.align_down(8)).is_some()
            {
                visit(part);
            }
        };
        if !self.is_swapping {
            return resident::for_each(range, &mut visit_if_readable);
        }
        for page in (range.start.align_down(page_size()).get()..range.end.get()).step_by(page_size()).map(Address::new)
        {
            visit_if_readable(page.max(range.start)..(page + page_size()).min(range.end));
        }
    }
}
