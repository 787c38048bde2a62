//! Keeps every thread supplied with a copy of every TLS module, as threads and modules come and go.

use super::last_error::LastError;
use crate::memtag::stacks::Source;
use crate::tls::{Installed, Module, Table};
use alloc::{boxed::Box, vec::Vec};
use memtag_mte::Pointer;
use memtag_runtime::lock::{Mutex, SignalsDeferred};
use memtag_runtime::stack::Stack;
use memtag_runtime::threads;
use rustix::io;

struct Thread {
    tls: Table,
    stack: Stack,
    source: Source,
    /// Its place in [`Threads::all`], unless it was lost in a `fork`.
    index: Option<usize>,
    /// A box of its own, since the thread changes it without the lock.
    last_error: *mut LastError,
}

struct Threads {
    all: Vec<*mut Thread>,
    modules: Vec<Installed>,
}

// SAFETY: a `Thread` is changed only under this lock.
unsafe impl Send for Threads {}

static THREADS: Mutex<Threads> = Mutex::new(Threads { all: Vec::new(), modules: Vec::new() });

impl Threads {
    fn each(&mut self) -> impl Iterator<Item = &mut Thread> {
        // SAFETY: `remove` takes a thread off the list before it frees it.
        self.all.iter().map(|&thread| unsafe { &mut *thread })
    }
}

impl Thread {
    /// # Safety
    /// The thread was added.
    unsafe fn at(pointer: Pointer) -> *mut Self {
        // SAFETY: passed on from the caller.
        unsafe { Table::owner_at(pointer) as *mut Self }
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        // SAFETY: `add` made the box.
        drop(unsafe { Box::from_raw(self.last_error) });
    }
}

/// Calls `work` with the calling thread's `dlerror` state.
pub fn with_last_error<T>(work: impl FnOnce(&mut LastError) -> T) -> T {
    // SAFETY: every thread is added before it starts, the field never changes, and only this thread follows it.
    work(unsafe { &mut *(*Thread::at(threads::pointer())).last_error })
}

/// Gives a thread that is about to start a copy of every module, and its state in the runtime.
///
/// # Safety
/// `pointer` has a static area after it, which stays until [`remove`].
pub unsafe fn add(pointer: Pointer, stack: Stack, source: Source) -> io::Result<()> {
    let _once_for_all_locks = SignalsDeferred::begin();
    // SAFETY: passed on from the caller.
    let tls = unsafe { Table::new(pointer) };
    let mut new = Box::new(Thread { tls, stack, source, index: None, last_error: Box::into_raw(Box::default()) });
    new.tls.owner = &raw mut *new as usize;
    let mut threads = THREADS.lock();
    new.tls.reserve(threads.modules.len())?;
    threads.modules.iter().try_for_each(|&module| new.tls.add(module))?;
    new.index = Some(threads.all.len());
    threads.all.push(Box::into_raw(new));
    drop(threads);
    // SAFETY: passed on from the caller.
    unsafe { threads::attach(pointer, stack) };
    Ok(())
}

/// Frees all that [`add`] gave.
///
/// # Safety
/// The thread was added, and runs no more code that uses any of it.
pub unsafe fn remove(pointer: Pointer) {
    let _once_for_all_locks = SignalsDeferred::begin();
    // SAFETY: this is the box that `add` leaked, and the lock keeps `dlopen` away from it.
    unsafe {
        threads::detach(pointer);
        let mut threads = THREADS.lock();
        let gone = Box::from_raw(Thread::at(pointer));
        if let Some(index) = gone.index {
            threads.all.swap_remove(index);
            if let Some(&moved) = threads.all.get(index) {
                (*moved).index = Some(index);
            }
        }
    }
}

/// Gives every thread, present and future, a copy of `module`.
pub fn install(module: &Module) -> io::Result<()> {
    let (mut threads, installed) = (THREADS.lock(), Installed::new(module));
    threads.modules.push(installed);
    threads.each().try_for_each(|thread| thread.tls.add(installed))
}

/// Frees every thread's copy of `module`.
pub fn uninstall(module: &Module) {
    let mut threads = THREADS.lock();
    threads.modules.retain(|installed| installed.id != module.id);
    threads.each().for_each(|thread| thread.tls.remove(module.id));
}

pub fn for_each_stack(mut visit: impl FnMut(Stack, Source) -> io::Result<()>) -> io::Result<()> {
    THREADS.lock().each().try_for_each(|thread| visit(thread.stack, thread.source))
}

pub fn before_fork() {
    core::mem::forget(THREADS.lock());
}

/// In a child, forgets the other threads: the program may reuse their stacks. libc removes those that it owns.
///
/// # Safety
/// This thread called [`before_fork`] last.
pub unsafe fn after_fork(in_child: bool) {
    // SAFETY: `before_fork` left it locked.
    let mut threads = unsafe { THREADS.make_guard_unchecked() };
    if in_child {
        threads.each().for_each(|other| other.index = (other.tls.thread_pointer == threads::pointer()).then_some(0));
        // SAFETY: as for `each`.
        threads.all.retain(|&other| unsafe { (*other).index.is_some() });
    }
}
