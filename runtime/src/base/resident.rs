//! Which pages are in memory. A program may reserve far more than it uses, and touching the rest would commit it.

use super::settings::page_size;
use super::sys;
use core::ops::Range;
use linux_raw_sys::general::__NR_mincore;
use memtag_mte::Address;
use rustix::io::Errno;

const SMALLEST_PAGE: usize = 4096;
/// How many of those one system call asks about.
const BATCH: usize = 256;
/// The kernel sets only the low bit, so this shows where it wrote nothing. It counts as resident.
const UNANSWERED: u8 = u8::MAX;

/// Visits each resident page's part of `range`.
pub fn for_each(range: Range<Address>, visit: &mut dyn FnMut(Range<Address>)) {
    for start in (range.start.align_down(page_size()).get()..range.end.get()).step_by(BATCH * SMALLEST_PAGE) {
        let length = (range.end.get() - start).min(BATCH * SMALLEST_PAGE);
        let mut states = [UNANSWERED; BATCH];
        // SAFETY: there is a byte for each page, however small.
        if unsafe { sys::syscall(__NR_mincore, [start, length, states.as_mut_ptr() as usize]) } == Err(Errno::NOMEM) {
            continue;
        }
        // qemu-aarch64 answers for each of its host's pages, which may be smaller than ours.
        let has_more = states.get(length.div_ceil(page_size())).is_some_and(|&state| state != UNANSWERED);
        let unit = if has_more { SMALLEST_PAGE } else { page_size() };
        for (page, state) in (start..start + length).step_by(unit).map(Address::new).zip(states) {
            let part = page.max(range.start)..(page + unit).min(range.end);
            if state & 1 != 0 && !part.is_empty() {
                visit(part);
            }
        }
    }
}
