//! Which pages are worth reading: a program may reserve far more memory than it uses, and protect some.

use crate::base::memory::Memory;
use crate::base::settings::page_size;
use crate::base::sys;
use core::ops::Range;
use linux_raw_sys::general::{__NR_mincore, __NR_sysinfo};
use memtag_mte::{Address, Tag};

/// How many pages one system call asks about.
const BATCH: usize = 1024;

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
        let mut page = range.start.align_down(page_size());
        while page < range.end {
            let count = (range.end - page).div_ceil(page_size()).min(BATCH);
            let mut resident = [1u8; BATCH];
            if !self.is_swapping {
                // SAFETY: the kernel writes a byte for each page. If it fails, they count as resident.
                let _ = unsafe {
                    sys::syscall(__NR_mincore, [page.get(), count * page_size(), &raw mut resident as usize])
                };
            }
            for state in &resident[..count] {
                let part = page.max(range.start)..(page + page_size()).min(range.end);
                if state & 1 != 0
                    && (sys::is_readable(part.start.with_tag(tag)) || Memory::default().word(page).is_some())
                {
                    visit(part);
                }
                page = page + page_size();
            }
        }
    }
}
