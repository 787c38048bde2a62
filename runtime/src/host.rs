//! All that the runtime knows about loaded objects. The loader implements it.

use core::ffi::CStr;
use memtag_mte::Address;

/// The loader, as the runtime sees it. Every method is async-signal-safe.
pub trait Host: Sync {
    /// libc's own definition of a function, even of one that the runtime replaces.
    fn libc_function(&self, name: &CStr) -> Option<Address>;
}
