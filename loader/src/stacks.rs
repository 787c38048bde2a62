//! Gives the main thread and every other a stack that can hold tags.

use crate::base::error::{Attempt, Result};
use crate::files::mapping::protect;
use crate::object::Object;
use crate::process::{Process, auxiliary, page_size};
use crate::{glibc, tagging, tls};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use goblin::elf::program_header::{PF_X, PT_GNU_STACK};
use linux_raw_sys::auxvec::AT_EXECFN;
use memtag_elf::Image;
use memtag_mte::{Address, PROT_MTE, Tag};
use memtag_runtime::stack::{self, Cleaner, Stack};
use rustix::io;
use rustix::mm::{self, Advice, MapFlags, MprotectFlags, ProtFlags};
use rustix::process::{Resource, getrlimit};

/// The size of the main stack when `RLIMIT_STACK` is unlimited.
const UNLIMITED: u64 = 4 << 30;
/// As large as the gap that the kernel keeps below its own stack, so that a large frame cannot step over it.
const GUARD: usize = 1 << 20;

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

fn protection() -> ProtFlags {
    let mut protection = ProtFlags::READ | ProtFlags::WRITE;
    protection.set(PROT_MTE, tagging::policy().stack.is_some());
    protection.set(ProtFlags::EXEC, EXECUTABLE.load(Relaxed));
    protection
}

/// The stack that the program will start on, and the place on it for its arguments.
///
/// A stack with live frames is never made taggable, so with stack tagging it is a new one.
pub fn main(process: &Process, program: &Object) -> Result<(Stack, Source, Address)> {
    let limit = getrlimit(Resource::Stack).current;
    if tagging::policy().stack.is_none() {
        // The program's name is the last thing on the kernel's stack.
        let top = Address::new(auxiliary(AT_EXECFN)).max(process.stack).align_up(page_size());
        let size = (limit.unwrap_or(UNLIMITED).min(UNLIMITED) as usize).min(top.get());
        return Ok((Stack { low: (top - size).into(), size }, Source::Kernel, process.stack));
    }
    let mut size =
        (limit.unwrap_or(UNLIMITED).min(memtag_elf::MAX_ADDRESS) as usize).max(process.frame_size() + (64 << 10));
    let low = loop {
        size = size.next_multiple_of(page_size());
        match map_stack(size) {
            // The limit is only a limit: the kernel's stack would start small, whatever else limits memory.
            Err(io::Errno::NOMEM) if size > 16 << 20 => size /= 2,
            result => break result.or_cannot("map a tagged stack", &program.path)?,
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

/// Makes the stack of a thread that is about to start taggable, and clean.
///
/// # Safety
/// Nothing runs on it.
pub unsafe fn prepare(stack: Stack, source: Source) -> io::Result<()> {
    if source == Source::Program {
        // A tagged pointer means memory that holds tags already. Memory from a file cannot, and stays unchecked.
        let stack = stack.without_guard();
        // SAFETY: passed on from the caller.
        unsafe { stack.wipe() };
        if tagging::policy().stack.is_some() && stack.low.tag() == Tag::ZERO {
            let _ = protect(
                stack.range().start.align_up(page_size())..stack.range().end.align_up(page_size()),
                protection(),
            );
        }
        return Ok(());
    }
    if protection() != ProtFlags::READ | ProtFlags::WRITE {
        protect(stack.range().start..stack.range().end.align_up(page_size()), protection())?;
    }
    if source == Source::Reused && tagging::policy().stack.is_some() {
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

/// Meets a new object's needs of the stacks, or says why it cannot run.
pub fn serve(object: &Object) -> Result<()> {
    let policy = tagging::policy();
    if object.dynamic.memtag.stack && tagging::cpu().is_none() {
        let advice = "run it with memtag-run, or build with -fno-sanitize=memtag-stack";
        return Err(error!(object.path, "built with stack tagging, but this CPU has no MTE; ", advice));
    }
    if let Some((mte, _)) = policy.checks.filter(|_| object.dynamic.memtag.stack || policy.stack.is_some()) {
        stack::start_cleaning(Cleaner { mte, jump_target: glibc::jump_target });
    }
    let mut headers = object.mapping.segments().all().iter();
    if headers.any(|header| header.p_type == PT_GNU_STACK && header.p_flags & PF_X != 0)
        && !EXECUTABLE.swap(true, Relaxed)
    {
        glibc::make_new_stacks_executable();
        tls::for_each_stack(make_executable).or_cannot("make the stack executable", &object.path)?;
    }
    Ok(())
}

fn make_executable(stack: Stack, source: Source) -> io::Result<()> {
    let pages = stack.range().start..stack.range().end.align_up(page_size());
    match source {
        Source::Program => Ok(()),
        Source::Fresh | Source::Reused => protect(pages, protection()),
        Source::Kernel => {
            // Only its top is mapped so far. qemu-aarch64 maps all of it, and does not know the flag.
            let grows_down = ProtFlags::from_bits_retain(MprotectFlags::GROWSDOWN.bits());
            let in_use = glibc::frame().stack.align_down(page_size())..pages.end;
            protect(in_use, protection() | grows_down).or_else(|_| protect(pages, protection()))
        }
    }
}
