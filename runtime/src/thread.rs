//! The runtime's state for each thread.
//!
//! The thread pointer addresses a control block of two words. The first belongs to TLS; libc never uses the second,
//! so it points to a [`Thread`].

use crate::{heap, report, stack};
use alloc::{boxed::Box, vec::Vec};
use core::arch::asm;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use memtag_mte::{Address, Pointer};
use rustix_futex_sync::Mutex;

/// What the runtime keeps for one thread.
pub struct Thread {
    /// 0 for the main thread, then in order of creation.
    pub number: u32,
    pub(crate) stacks: stack::Local,
    pub(crate) heap: heap::Local,
    pub(crate) report: report::Local,
}

/// An entry of [`ALL`].
struct Listed(&'static Thread);

// SAFETY: through the list, other threads read only what `attach` set.
unsafe impl Send for Listed {}

static ALL: Mutex<Vec<Listed>> = Mutex::new(Vec::new());

/// The calling thread's thread pointer.
#[inline(always)]
pub fn pointer() -> Pointer {
    let pointer: usize;
    // SAFETY: it reads a register.
    unsafe { asm!("mrs {}, tpidr_el0", out(reg) pointer, options(nomem, nostack, preserves_flags, pure)) };
    Pointer::new(pointer)
}

/// Sets the calling thread's thread pointer.
///
/// # Safety
/// Nothing relies on the old one.
pub unsafe fn set_pointer(pointer: Pointer) {
    // SAFETY: it writes a register.
    unsafe { asm!("msr tpidr_el0, {}", in(reg) pointer.get(), options(nostack, preserves_flags)) };
}

fn slot(thread_pointer: Pointer) -> *mut *mut Thread {
    (thread_pointer + 8).as_ptr()
}

/// The calling thread.
#[inline(always)]
pub fn current() -> &'static Thread {
    // SAFETY: the loader attaches every thread before it starts, and detaches it only after it has ended.
    unsafe { &**slot(pointer()) }
}

/// Sets up the state of a thread that is about to start on `stack`.
///
/// # Safety
/// `thread_pointer` addresses the control block of a thread that is not attached.
pub unsafe fn attach(thread_pointer: Pointer, stack: stack::Stack) {
    static STARTED: AtomicU32 = AtomicU32::new(0);
    let number = STARTED.fetch_add(1, Relaxed);
    let thread = Box::into_raw(Box::new(Thread {
        number,
        stacks: stack::Local::new(stack),
        heap: heap::Local::new(),
        report: report::Local::new(number),
    }));
    // SAFETY: the caller vouches for the block, and `detach` takes the thread off the list before freeing it.
    unsafe {
        *slot(thread_pointer) = thread;
        ALL.lock().push(Listed(&*thread));
    }
}

/// Frees the state of a thread.
///
/// # Safety
/// The thread is attached, and has ended, never started or was lost in a `fork`.
pub unsafe fn detach(thread_pointer: Pointer) {
    // SAFETY: `attach` put the box there.
    let thread = unsafe { Box::from_raw(*slot(thread_pointer)) };
    ALL.lock().retain(|listed| !core::ptr::eq(listed.0, &*thread));
    drop(thread);
}

/// The number and stack of the thread whose stack holds `address`. It gives up rather than wait for a lock.
pub fn owner_of(address: Address) -> Option<(u32, stack::Stack)> {
    let all = ALL.try_lock()?;
    all.iter().map(|listed| (listed.0.number, listed.0.stacks.own)).find(|(_, stack)| stack.range().contains(&address))
}

pub(crate) fn before_fork() {
    core::mem::forget(ALL.lock());
}

pub(crate) unsafe fn after_fork() {
    // SAFETY: `before_fork` left it locked.
    unsafe { ALL.force_unlock() };
}
