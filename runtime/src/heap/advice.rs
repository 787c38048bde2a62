//! `madvise`. When the kernel discards a page it drops the tags too, and the owner's own pointer would then fault.

use super::misuse::Block;
use super::protect::{self, rounded};
use super::slot::Slot;
use crate::base::settings::{ignoring_tags, page_size, settings};
use crate::base::{sys, thread};
use linux_raw_sys::general::{
    __NR_madvise, __NR_rt_sigprocmask, MADV_DONTNEED, MADV_DONTNEED_LOCKED, MADV_FREE, SIG_BLOCK,
};
use memtag_mte::{Address, Pointer, Tag};
use rustix::io;
use rustix::mm::{MprotectFlags, mprotect};

/// Gives the kernel `advice`, and leaves a block with its tags and canaries, and a variable with its tag.
///
/// # Safety
/// As for libc's `madvise`.
pub unsafe fn advise(start: Pointer, length: usize, advice: u32) -> io::Result<()> {
    // SAFETY: passed on from the caller.
    let pass_on = |advice: u32| unsafe { sys::syscall(__NR_madvise, [start.address().get(), length, advice as usize]) };
    if ![MADV_DONTNEED, MADV_DONTNEED_LOCKED, MADV_FREE].contains(&advice) {
        return pass_on(advice).map(drop);
    }
    // MADV_FREE discards at some later time. Doing it at once is allowed, and can be mended.
    let at_once = if advice == MADV_FREE { MADV_DONTNEED } else { advice };
    let pages = start.address()..(start.address() + length).align_up(page_size());
    if let Some(slot) = Slot::holding(start.address())
        && let Some(block) = slot.block(0)
        && block.live
    {
        pass_on(at_once)?;
        // SAFETY: the program owns the block.
        unsafe { mend(slot, &block, pages.start, pages.end) };
    } else if let Some((mte, _)) = settings().checks
        && is_tagged_variable(start)
    {
        pass_on(at_once)?;
        for page in (pages.start.get()..pages.end.get()).step_by(page_size()).map(Address::new) {
            // SAFETY: the program owns the page, or it could not discard it.
            unsafe { while_writable(page, || protect::store_tags(mte, page.with_tag(start.tag()), page_size())) };
        }
    } else {
        pass_on(advice)?;
    }
    Ok(())
}

/// Whether `pointer` leads to a tagged global or local, rather than to memory that the program tags by itself.
fn is_tagged_variable(pointer: Pointer) -> bool {
    let is_local = thread::current().stack.range().contains(&pointer.address());
    pointer.tag() != Tag::ZERO && (is_local || settings().host.module_at(pointer.address()).is_some())
}

/// Restores what protected the discarded pages `from..to` of a block.
unsafe fn mend(slot: Slot, block: &Block, from: Address, to: Address) {
    let (tag, end) = (block.start.tag(), slot.address() + block.size);
    let mut page = if tag == Tag::ZERO { from.max(end.align_down(page_size())) } else { from };
    while page < to && page <= end {
        let next = page + page_size();
        // SAFETY: the page is writable meanwhile, and the range is the block's part of it.
        unsafe {
            while_writable(page, || {
                if let Some(mte) = protect::tagger_for(block.size) {
                    protect::store_tags(mte, page.with_tag(tag), next.min(slot.address() + rounded(block.size)) - page);
                }
                if end < next {
                    protect::seal(slot, block.start, block.size);
                }
            });
        }
        page = next;
    }
}

/// Runs `work` while a discarded page is writable: a program often protects the pages that it discards.
unsafe fn while_writable(page: Address, work: impl FnOnce()) {
    // SAFETY: the caller owns the page. The probe, a query of the signal mask, writes a word that is cleared again.
    unsafe {
        if sys::syscall(__NR_rt_sigprocmask, [SIG_BLOCK as usize, 0, page.get(), 8]).is_ok() {
            // An emulator may ignore the advice, and keep the tags.
            ignoring_tags(|| page.as_ptr::<u64>().write(0));
            return work();
        }
        let before = if sys::is_readable(page) { MprotectFlags::READ } else { MprotectFlags::empty() };
        if mprotect(page.as_ptr(), page_size(), MprotectFlags::READ | MprotectFlags::WRITE).is_ok() {
            work();
            let _ = mprotect(page.as_ptr(), page_size(), before);
        }
    }
}
