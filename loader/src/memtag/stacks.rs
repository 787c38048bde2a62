//! Gives the main thread and every other a stack that can hold tags.

use super::policy;
use crate::base::error::{Attempt, Result};
use crate::files::pages::protect;
use crate::process::{self, Process, auxiliary, page_size};
use core::ffi::CStr;
use core::ops::Range;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use linux_raw_sys::auxvec::AT_EXECFN;
use memtag_mte::{Address, PROT_MTE, Tag};
use memtag_runtime::stack::Stack;
use rustix::io;
use rustix::mm::{self, Advice, MapFlags, MprotectFlags, ProtFlags};
use rustix::process::{Resource, getrlimit};

/// What an unlimited `RLIMIT_STACK` counts as.
const UNLIMITED: u64 = 4 << 30;
/// As large as the gap that the kernel keeps below its own stack, so that a large frame cannot step over it.
const GUARD: usize = 1 << 20;
/// Makes a protection reach to the low end of the kernel's stack, and whatever that grows by.
const GROWS_DOWN: ProtFlags = ProtFlags::from_bits_retain(MprotectFlags::GROWSDOWN.bits());

/// Whether some object has asked for executable stacks.
static EXECUTABLE: AtomicBool = AtomicBool::new(false);

/// Where a thread's stack came from.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// The main stack, which grows as it is used.
    Kernel,
    /// Newly mapped, by us or by libc.
    Fresh,
    /// libc's cache.
    Reused,
    /// `pthread_attr_setstack`.
    Program,
}

fn are_tagged() -> bool {
    policy::current().stack.is_some()
}

fn protection() -> ProtFlags {
    let mut protection = ProtFlags::READ | ProtFlags::WRITE;
    protection.set(PROT_MTE, are_tagged());
    protection.set(ProtFlags::EXEC, EXECUTABLE.load(Relaxed));
    protection
}

/// From a stack's low end to the end of its last page.
fn pages(stack: Stack) -> Range<Address> {
    stack.range().start..stack.range().end.align_up(page_size())
}

/// The stack that the program will start on, and the place on it for its arguments.
///
/// That is the kernel's if possible, since it takes address space, and lockable memory, only as it grows. Its only
/// frames so far are the loader's, which have no tags. qemu-aarch64's does not grow, so there a tagged one is new.
pub fn main(process: &Process, program: &CStr) -> Result<(Stack, Source, Address)> {
    let limit = getrlimit(Resource::Stack).current.unwrap_or(UNLIMITED);
    // The program's name is the last thing on the kernel's stack.
    let top = Address::new(auxiliary(AT_EXECFN)).max(process.stack).align_up(page_size());
    if !are_tagged() || protect(process.stack.align_down(page_size())..top, protection() | GROWS_DOWN).is_ok() {
        let size = (limit.min(UNLIMITED) as usize).min(top.get());
        return Ok((Stack { low: (top - size).into(), size }, Source::Kernel, process.stack));
    }
    let mut size = (limit.min(memtag_elf::MAX_ADDRESS) as usize).max(process.frame_size() + (64 << 10));
    let low = loop {
        size = size.next_multiple_of(page_size());
        match map_stack(size) {
            // The limit is only a limit: the kernel's stack would start small, whatever else limits memory.
            Err(io::Errno::NOMEM) if size > 16 << 20 => size /= 2,
            result => break result.or_cannot("map a tagged stack", &program)?,
        }
    };
    log!(Tags, "tagged stack at ", low, ": ", size, " bytes");
    Ok((Stack { low: low.into(), size }, Source::Fresh, low + size - process.frame_size()))
}

fn map_stack(size: usize) -> io::Result<Address> {
    let flags = MapFlags::PRIVATE | MapFlags::NORESERVE | MapFlags::STACK;
    // SAFETY: the kernel picks an unused address, and the advice changes no contents.
    unsafe {
        let guard = mm::mmap_anonymous(core::ptr::null_mut(), GUARD + size, ProtFlags::empty(), flags)?;
        let low = Address::of(guard) + GUARD;
        protect(low..low + size, protection()).inspect_err(|_| _ = mm::munmap(guard, GUARD + size))?;
        // Before Linux 6.7, MAP_STACK alone does not keep the first touch from costing a huge page.
        let _ = mm::madvise(low.as_ptr(), size, Advice::LinuxNoHugepage);
        Ok(low)
    }
}

/// Makes the stack of a thread that is about to start taggable, and clean. Its first `guard` bytes are `PROT_NONE`.
///
/// # Safety
/// Nothing runs on it.
pub unsafe fn prepare(whole: Stack, guard: usize, source: Source) -> io::Result<()> {
    let stack = Stack { low: whole.low + guard, size: whole.size - guard };
    if source == Source::Program {
        // SAFETY: passed on from the caller.
        unsafe { prepare_supplied(stack.without_guard()) };
        return Ok(());
    }
    if source == Source::Fresh && guard != 0 && are_tagged() {
        // libc may open part of the guard when it uses the stack again, and the pages then keep this flag.
        protect(whole.range().start..stack.range().start, PROT_MTE)?;
    }
    if protection() != ProtFlags::READ | ProtFlags::WRITE {
        protect(pages(stack), protection())?;
    }
    if source == Source::Reused && are_tagged() {
        // A thread that was lost in a `fork` left all its frames. Dropping whole pages is the cheap way to clear them.
        let (low, end) = (stack.range().start, stack.range().end);
        // SAFETY: passed on from the caller.
        unsafe {
            let dropped = mm::madvise(low.as_ptr(), end.align_down(page_size()) - low, Advice::LinuxDontNeed);
            let rest = if dropped.is_ok() { end.align_down(page_size()) } else { low };
            Stack { low: rest.into(), size: end - rest }.wipe();
        }
    }
    Ok(())
}

/// The same for a stack that the program supplied.
///
/// # Safety
/// Nothing runs on it.
unsafe fn prepare_supplied(stack: Stack) {
    // SAFETY: passed on from the caller.
    unsafe { stack.wipe() };
    // A tagged pointer means memory that holds tags already.
    if are_tagged() && stack.low.tag() == Tag::ZERO {
        let Range { start, end } = pages(stack);
        // Memory from a file cannot hold tags, and stays unchecked.
        let _ = protect(start.align_up(page_size())..end, protection());
    }
}

/// Makes every stack that is prepared from now on executable. Says whether that is a change.
pub fn require_executable() -> bool {
    !EXECUTABLE.swap(true, Relaxed)
}

/// Catches up with [`require_executable`] on a stack that is in use.
pub fn make_executable(stack: Stack, source: Source) -> io::Result<()> {
    let pages = pages(stack);
    match source {
        Source::Program => Ok(()),
        Source::Fresh | Source::Reused => protect(stack.without_guard().range().start..pages.end, protection()),
        Source::Kernel => {
            // Only its top is mapped so far. qemu-aarch64 maps all of it, and does not know the flag.
            let in_use = process::frame().stack.align_down(page_size())..pages.end;
            protect(in_use, protection() | GROWS_DOWN).or_else(|_| protect(pages, protection()))
        }
    }
}
