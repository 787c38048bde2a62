//! Keeps the loader and the runtime whole across `fork`. Locks under which data changes are held while it happens, and
//! the child resets those that another thread may have held to read.

use crate::base::arena::ARENA;
use crate::dlfcn::CHANGING;
use crate::objects::NAMESPACE;
use crate::{glibc, threads};
use core::mem::forget;
use memtag_runtime::libc::Function;

/// Registered before any of the program's handlers, so ours run closest to the `fork` on both sides.
pub fn register_handlers() {
    type Handler = unsafe extern "C" fn();
    static REGISTER: Function = Function::new(c"__register_atfork");
    // SAFETY: this is its signature. The last argument names no library, so the handlers are never removed.
    if let Some(register) = unsafe { REGISTER.get::<extern "C" fn(Handler, Handler, Handler, usize) -> i32>() } {
        register(before, after::<false>, after::<true>, 0);
    }
}

/// It does not take the load lock, since a constructor may be waiting for the thread that forks.
unsafe extern "C" fn before() {
    forget(CHANGING.lock());
    threads::before_fork();
    memtag_runtime::before_fork();
    forget(ARENA.lock());
}

unsafe extern "C" fn after<const IN_CHILD: bool>() {
    // SAFETY: `before` took these locks, and in the child this is the only thread.
    unsafe {
        ARENA.force_unlock();
        if IN_CHILD {
            NAMESPACE.reset();
            glibc::reset_list_lock();
        }
        memtag_runtime::after_fork(IN_CHILD);
        threads::after_fork(IN_CHILD);
        CHANGING.force_unlock();
    }
}
