//! Survives a `fork` without holding a lock across it.
//!
//! libc takes its stdio and NSS locks after the last fork handler, and a thread that holds one of those may be waiting
//! to allocate. So the heap's locks stay free, and the child mends what it finds: a list of spare things that a lost
//! thread was changing is dropped. The child loses some spare memory, and no block.

use super::cache::{CACHES, LOCAL};
use super::{large, pool, random, slabs, space};

/// Mends the heap in the child of a `fork`.
///
/// # Safety
/// If `in_child`, this is the only thread.
pub(crate) unsafe fn after_fork(in_child: bool) {
    if in_child {
        random::diverge();
        LOCAL.current().survive_fork();
        // SAFETY: passed on from the caller. If that is a signal handler, it interrupted no holder of a `Lock`.
        unsafe {
            CACHES.recover(|_| {});
            slabs::CLASSES.iter().for_each(|class| class.recover(start_afresh));
            large::SPARES.recover(start_afresh);
            space::SPACE.recover(start_afresh);
            pool::POOL.recover(start_afresh);
        }
    }
}

fn start_afresh<T: Default>(lists: &mut T) {
    *lists = T::default();
}
