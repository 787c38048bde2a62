//! The recursive locks in `_rtld_global`, which libc and its loader share.

use super::globals::global;
use super::layout::{LAYOUT, Layout};
use crate::objects::{LIBC, Stage};
use core::ffi::c_int;
use memtag_mte::Pointer;
use memtag_runtime::libc::Function;

/// Sets the locks up, before libc has run.
pub fn fill(layout: &Layout) {
    for lock in layout.locks() {
        // SAFETY: the probe checked the offset, and there is no other thread yet.
        unsafe { reset(lock) };
    }
}

/// # Safety
/// No thread is using the lock at `offset`.
unsafe fn reset(offset: usize) {
    const RECURSIVE: c_int = 1;
    // SAFETY: this is how a `pthread_mutex_t` starts: the lock, its count, its owner, its users and its kind.
    unsafe { global().set(offset, [0, 0, 0, 0, RECURSIVE]) };
}

/// Frees the lock of the object list in the child of a `fork`. libc sees to the others.
///
/// # Safety
/// This is the only thread.
pub unsafe fn reset_list_lock() {
    if let Some(layout) = LAYOUT.get() {
        // SAFETY: passed on from the caller.
        unsafe { reset(layout.list_lock()) };
    }
}

/// One of the locks, held until this is dropped.
pub struct Lock(Option<Pointer>);

impl Lock {
    /// Before libc is relocated its code cannot run, but neither can a second thread.
    fn take(offset: fn(&Layout) -> usize) -> Self {
        static LOCK: Function = Function::new(c"pthread_mutex_lock");
        let layout = LAYOUT.get().filter(|_| LIBC.get().is_some_and(|libc| libc.stage.get() > Stage::Mapped));
        let lock = Self(layout.map(|layout| global().at(offset(layout))));
        lock.call(&LOCK);
        lock
    }

    fn call(&self, function: &Function) {
        let Some(mutex) = self.0 else { return };
        // SAFETY: both functions have this signature.
        if let Some(function) = unsafe { function.get::<extern "C" fn(Pointer) -> c_int>() } {
            function(mutex);
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        static UNLOCK: Function = Function::new(c"pthread_mutex_unlock");
        self.call(&UNLOCK);
    }
}

/// Takes the load lock, which `dlopen` and its kin hold throughout, constructors included.
pub fn lock_loading() -> Lock {
    Lock::take(Layout::load_lock)
}

/// Takes the lock under which `dl_iterate_phdr` walks the list of objects.
pub fn lock_list() -> Lock {
    Lock::take(Layout::list_lock)
}
