//! Survives a `fork` without holding a lock across it.
//!
//! libc takes its stdio and NSS locks after the last fork handler, and a thread that holds one of those may be waiting
//! to allocate. So the heap's locks stay free, and the child mends what it finds: each lock guards only lists of spare
//! things, and a list that a lost thread was changing is dropped. The child loses some spare memory, and no block.

use super::cache::LOCAL;
use super::{large, pool, random, slabs, space};
use rustix_futex_sync::Mutex;

/// Mends the heap in the child of a `fork`.
///
/// # Safety
/// If `in_child`, this is the only thread.
pub(crate) unsafe fn after_fork(in_child: bool) {
    if in_child {
        random::diverge();
        LOCAL.current().survive_fork();
        // SAFETY: passed on from the caller.
        unsafe {
            slabs::CLASSES.iter().for_each(|class| reset_if_held(class));
            reset_if_held(&large::SPARES);
            reset_if_held(&space::SPACE);
            reset_if_held(&pool::POOL);
        }
    }
}

/// # Safety
/// Whichever thread holds `lock` no longer exists.
unsafe fn reset_if_held<T: Default>(lock: &Mutex<T>) {
    if lock.is_locked() {
        // SAFETY: nothing else can reach the data.
        unsafe {
            lock.data_ptr().write(T::default());
            lock.force_unlock();
        }
    }
}
