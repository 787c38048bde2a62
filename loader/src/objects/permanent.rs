//! The objects with a role of their own. They never change or go away, so they need no lock.

use super::object::{Loaded, Role};
use rustix_futex_sync::OnceLock;

pub static PROGRAM: OnceLock<Loaded> = OnceLock::new();
pub static LOADER: OnceLock<Loaded> = OnceLock::new();
pub static LIBC: OnceLock<Loaded> = OnceLock::new();
pub static VDSO: OnceLock<Loaded> = OnceLock::new();

pub fn program() -> Loaded {
    PROGRAM.get().expect("the program is added first")
}

pub fn loader() -> Loaded {
    LOADER.get().expect("the loader is added before any library")
}

/// Notes `object`, if it is one of them.
pub fn note(object: Loaded) {
    match object.role {
        Role::Program => _ = PROGRAM.set(object),
        Role::Loader => _ = LOADER.set(object),
        Role::Libc => _ = LIBC.set(object),
        Role::Vdso => _ = VDSO.set(object),
        Role::Library | Role::OtherLibc | Role::MallocDebugger => {}
    }
}
