//! The stacks that were given to `makecontext`.
//!
//! Nothing says when one is given up, so an entry lasts until another overlaps it. A context may move between threads,
//! so the list is the process's.

use crate::base::context::Stack;
use crate::base::lock::Mutex;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use memtag_mte::{Address, Pointer};

struct Coroutine {
    stack: Stack,
    /// How deep it was when control last left it.
    left_at: Option<Address>,
}

/// By descending address, which is the order in which `mmap` hands stacks out.
static ALL: Mutex<Vec<Coroutine>> = Mutex::new(Vec::new());
static ANY: AtomicBool = AtomicBool::new(false);

fn locked<T>(work: impl FnOnce(&mut Vec<Coroutine>) -> T) -> T {
    work(&mut ALL.lock())
}

fn holder(all: &mut [Coroutine], sp: Pointer) -> Option<&mut Coroutine> {
    let index = all.partition_point(|coroutine| coroutine.stack.range().start >= sp.address());
    all.get_mut(index).filter(|coroutine| coroutine.stack.holds(sp))
}

pub fn add(stack: Stack) {
    ANY.store(true, Relaxed);
    locked(|all| {
        let first = all.partition_point(|other| other.stack.range().start >= stack.range().end);
        let end = all.partition_point(|other| other.stack.range().end > stack.range().start);
        all.drain(first..end.max(first));
        // Short of memory, the stack stays unknown, like one that the program switches to by its own means.
        if all.try_reserve(1).is_ok() {
            all.insert(first, Coroutine { stack, left_at: None });
        }
    });
}

/// The coroutine's stack that `sp` is on.
pub fn stack_at(sp: Pointer) -> Option<Stack> {
    ANY.load(Relaxed).then(|| locked(|all| holder(all, sp).map(|coroutine| coroutine.stack)))?
}

/// Records a move. Says whether `from` is on a coroutine's stack, and if `to` is, how deep that was when last left.
pub fn switch(from: Pointer, to: Pointer) -> (bool, Option<Option<Address>>) {
    if !ANY.load(Relaxed) {
        return (false, None);
    }
    locked(|all| {
        let left = holder(all, from).map(|coroutine| coroutine.left_at = Some(from.address()));
        (left.is_some(), holder(all, to).map(|coroutine| coroutine.left_at.take()))
    })
}

pub fn before_fork() {
    core::mem::forget(ALL.lock());
}

/// # Safety
/// This thread called [`before_fork`] last.
pub unsafe fn after_fork() {
    // SAFETY: `before_fork` left it locked.
    unsafe { ALL.force_unlock() };
}
