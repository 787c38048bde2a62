//! The stacks that were given to `makecontext`, or jumped back onto after a signal.
//!
//! Nothing says when one is given up, so an entry lasts until another overlaps it. A context may move between threads,
//! so the list is the process's.

use crate::base::context::Stack;
use crate::base::lock::Mutex;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use memtag_mte::{Address, Pointer};

pub struct Coroutine {
    pub stack: Stack,
    /// How deep it was when control last left it.
    pub left_at: Option<Address>,
}

/// By descending address, which is the order in which `mmap` hands stacks out.
static ALL: Mutex<Vec<Coroutine>> = Mutex::new(Vec::new());
/// Spares most programs the lock.
static ANY: AtomicBool = AtomicBool::new(false);

fn holder(all: &mut [Coroutine], sp: Pointer) -> Option<&mut Coroutine> {
    let index = all.partition_point(|coroutine| coroutine.stack.range().start >= sp.address());
    all.get_mut(index).filter(|coroutine| coroutine.stack.holds(sp))
}

/// Records a stack, in place of any that it overlaps.
pub fn add(stack: Stack) {
    ANY.store(true, Relaxed);
    let mut all = ALL.lock();
    let first = all.partition_point(|other| other.stack.range().start >= stack.range().end);
    let end = all.partition_point(|other| other.stack.range().end > stack.range().start);
    all.drain(first..end.max(first));
    // Short of memory, the stack stays unknown, like one that the program switches to by its own means.
    if all.try_reserve(1).is_ok() {
        all.insert(first, Coroutine { stack, left_at: None });
    }
}

/// The coroutine's stack that `sp` is on.
pub fn stack_at(sp: Pointer) -> Option<Stack> {
    if !ANY.load(Relaxed) {
        return None;
    }
    Some(holder(&mut ALL.lock(), sp)?.stack)
}

/// The two ends of a move between stacks.
#[derive(Default)]
pub struct Switch {
    /// Whether it leaves a coroutine.
    pub leaves_one: bool,
    /// The coroutine that it enters, as that was until now.
    pub enters: Option<Coroutine>,
}

/// Records that control moves `from` one stack pointer `to` another.
pub fn switch(from: Pointer, to: Pointer) -> Switch {
    let mut switch = Switch::default();
    if ANY.load(Relaxed) {
        let mut all = ALL.lock();
        if let Some(left) = holder(&mut all, from) {
            left.left_at = Some(from.address());
            switch.leaves_one = true;
        }
        if let Some(entered) = holder(&mut all, to) {
            switch.enters = Some(Coroutine { stack: entered.stack, left_at: entered.left_at.take() });
        }
    }
    switch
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
