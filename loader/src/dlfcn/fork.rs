//! Keeps the loader and the runtime whole across `fork`. Locks under which data changes are held while it happens, and
//! the child resets those that another thread may have held to read.

use crate::base::arena::ARENA;
use crate::link::definition::Definition;
use crate::link::target::Target;
use crate::objects::{Loaded, NAMESPACES};
use crate::{glibc, threads};
use core::mem::forget;
use memtag_elf::Wanted;
use memtag_mte::Pointer;
use memtag_runtime::lock::Mutex;

/// Held while objects are half loaded or half unloaded, but not while their constructors run.
pub static CHANGING: Mutex<()> = Mutex::new(());

/// Each libc has its own list of handlers. Ours go in first, so they run closest to the `fork` on both sides.
pub fn register_handlers(libc: Loaded) {
    type Handler = unsafe extern "C" fn();
    type Register = extern "C" fn(Handler, Handler, Handler, usize) -> i32;
    let definition = Definition::of(libc, &const { Wanted::named(b"__register_atfork") });
    let Some(Ok(target)) = definition.map(Target::of) else { return };
    // SAFETY: this is its signature.
    let register = unsafe { core::mem::transmute::<Pointer, Register>(target.resolve()) };
    // The last argument names no library, so the handlers are never removed.
    register(before, after::<false>, after::<true>, 0);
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
            NAMESPACES.reset();
            glibc::reset_list_lock();
        }
        memtag_runtime::after_fork(IN_CHILD);
        threads::after_fork(IN_CHILD);
        CHANGING.force_unlock();
    }
}
