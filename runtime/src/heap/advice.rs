//! Pages that the program discards, or maps others over.
//!
//! A block that was asked for as whole pages has no tag, and needs none of this. But a program may also pick pages out
//! of any other block or variable, and the kernel neither keeps their tags nor takes a tagged address for a mapping.

use super::misuse::Block;
use super::protect;
use super::slot::Slot;
use crate::base::memory::Memory;
use crate::base::settings::{ignoring_tags, page_size, settings};
use crate::base::{sys, thread};
use core::ops::Range;
use linux_raw_sys::general::{__NR_madvise, __NR_rt_sigpending, MADV_DONTNEED, MADV_DONTNEED_LOCKED, MADV_FREE};
use memtag_mte::{Address, Pointer, Tag};
use rustix::io;
use rustix::mm::{MprotectFlags, mprotect};

const READ_WRITE: MprotectFlags = MprotectFlags::READ.union(MprotectFlags::WRITE);

/// Gives the kernel `advice`, and leaves a block with its tags and canaries, and a variable with its tag.
///
/// # Safety
/// As for libc's `madvise`.
pub unsafe fn advise(start: Pointer, length: usize, advice: u32) -> io::Result<()> {
    let (first, end) = (start.address(), start.address() + length);
    let discards = [MADV_DONTNEED, MADV_DONTNEED_LOCKED, MADV_FREE].contains(&advice);
    let is_valid = first.get().is_multiple_of(page_size()) && first < end;
    // SAFETY: passed on from the caller.
    unsafe {
        if !(discards && is_valid) {
            return pass_on(first, length, advice);
        }
        match live_block_at(first) {
            Some((_, block)) if block.start.tag() != Tag::ZERO => {
                let block_end = block.start.address() + block.size;
                clear(first..end.align_up(page_size()).min(block_end), block.start.tag(), advice)
            }
            Some((slot, block)) => discard_untagged(slot, &block, first..end.align_up(page_size()), advice),
            None if is_variable(first) && tag_of(first, start.tag()).unwrap_or(start.tag()) != Tag::ZERO => {
                clear(first..end.align_up(page_size()), start.tag(), advice)
            }
            None => pass_on(first, length, advice),
        }
    }
}

/// Prepares for a mapping over `start`, and returns the address to give the kernel.
///
/// The new pages hold no tags, so the program's pointer works there whichever it has.
pub fn before_mapping_over(start: Pointer) -> Pointer {
    if let Some((slot, _)) = live_block_at(start.address()) {
        slot.record.note_mapped_over();
    } else if start.tag() == Tag::ZERO || !is_variable(start.address()) {
        return start;
    }
    start.address().into()
}

fn live_block_at(address: Address) -> Option<(Slot, Block)> {
    let slot = Slot::holding(address)?;
    Some((slot, slot.block(0).filter(|block| block.live)?))
}

/// Whether `address` is that of a global or a local, rather than of memory that the program tags by itself.
fn is_variable(address: Address) -> bool {
    settings().checks.is_some()
        && (thread::current().stack.range().contains(&address) || settings().host.module_at(address).is_some())
}

unsafe fn pass_on(start: Address, length: usize, advice: u32) -> io::Result<()> {
    // SAFETY: the program asked for it.
    unsafe { sys::syscall(__NR_madvise, [start.get(), length, advice as usize]) }.map(drop)
}

/// The tag that `page` starts with, if it is readable. Knowing the `likely` one saves system calls.
fn tag_of(page: Address, likely: Tag) -> Option<Tag> {
    match settings().checks {
        // SAFETY: the page is readable.
        Some((mte, _)) if sys::is_readable(page.with_tag(likely)) => Some(unsafe { mte.load_tag(page) }.tag()),
        _ => Memory::default().tag(page),
    }
}

/// Zeroes tagged pages in place. Were they discarded, another thread might read them before their tags were back.
unsafe fn clear(bytes: Range<Address>, likely: Tag, advice: u32) -> io::Result<()> {
    // That advice allows the contents to stay.
    if advice == MADV_FREE {
        return Ok(());
    }
    for page in (bytes.start.get()..bytes.end.get()).step_by(page_size()).map(Address::new) {
        // SAFETY: the program owns the page, or it could not discard it.
        unsafe {
            let is_closed = tag_of(page, likely).is_none();
            if is_closed {
                mprotect(page.as_ptr(), page_size(), MprotectFlags::READ)?;
            }
            // A page without tags is one that the program has mapped.
            let result = match tag_of(page, likely) {
                Some(tag) if tag != Tag::ZERO => zero(page.with_tag(tag), page_size().min(bytes.end - page)),
                _ => pass_on(page, page_size(), advice),
            };
            if is_closed {
                mprotect(page.as_ptr(), page_size(), MprotectFlags::empty())?;
            }
            result?;
        }
    }
    Ok(())
}

/// Zeroes the first `length` bytes of a readable page.
unsafe fn zero(page: Pointer, length: usize) -> io::Result<()> {
    // SAFETY: the program is done with those bytes. The rest of the first word may be a canary.
    unsafe {
        let first_word = ignoring_tags(|| page.as_ptr::<u64>().read());
        let kept = if length < 8 { first_word >> (8 * length) << (8 * length) } else { 0 };
        while_writable(page, || {
            page.as_ptr::<u64>().write(kept);
            page.as_ptr::<u8>().write_bytes(0, length);
        })
    }
}

/// Discards `pages` of a block with tag 0, and restores what guards its end if that was among them.
unsafe fn discard_untagged(slot: Slot, block: &Block, pages: Range<Address>, advice: u32) -> io::Result<()> {
    let (end, length) = (block.start.address() + block.size, pages.end - pages.start);
    // SAFETY: the program owns the block.
    unsafe {
        if !pages.contains(&end) || slot.record.get().is_mapped_over() {
            return pass_on(pages.start, length, advice);
        }
        // MADV_FREE discards at some later time. Doing it at once is allowed, and can be mended.
        pass_on(pages.start, length, if advice == MADV_FREE { MADV_DONTNEED } else { advice })?;
        let last = end.align_down(page_size());
        while_writable(last.into(), || {
            last.as_ptr::<u64>().write(0);
            protect::seal(slot, block.start, block.size);
        })
    }
}

/// Runs `work`, with checks suspended, while `page` is writable: a program often protects the pages that it discards.
///
/// # Safety
/// The caller owns the page, and `work` sets its first word.
unsafe fn while_writable(page: Pointer, work: impl FnOnce()) -> io::Result<()> {
    // SAFETY: passed on from the caller. The probe writes the set of pending signals, which is mostly 0.
    unsafe {
        if sys::syscall(__NR_rt_sigpending, [page.get(), 8]).is_ok() {
            ignoring_tags(work);
            return Ok(());
        }
        let start = page.address();
        let before = if Memory::default().word(start).is_some() { MprotectFlags::READ } else { MprotectFlags::empty() };
        mprotect(start.as_ptr(), page_size(), READ_WRITE)?;
        ignoring_tags(work);
        mprotect(start.as_ptr(), page_size(), before)
    }
}
