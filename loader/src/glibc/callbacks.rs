//! The small functions that libc calls through `_rtld_global_ro`.

use crate::objects::{LIBC_SONAME, Loaded};
use crate::tls;
use core::ffi::{CStr, c_char, c_int};
use memtag_elf::{Sym, Wanted};
use memtag_mte::Pointer;

/// Stands for whatever libc should never call while the dlfcn hook is set.
pub extern "C" fn unexpected() -> ! {
    error!(LIBC_SONAME, "called a private function of its loader that ld-memtag does not provide").exit()
}

/// Stands for the lookup of a symbol. With the dlfcn hook set, its only caller is an older libc's resolver of
/// `gettimeofday`, which asks the vDSO.
pub extern "C" fn find_in_vdso(name: *const c_char, vdso: Loaded, found: &mut Option<&Sym>) -> Loaded {
    // SAFETY: libc passes a string.
    *found = vdso.dynamic.symbols.find(&Wanted::named(unsafe { CStr::from_ptr(name) }.to_bytes()));
    vdso
}

pub extern "C" fn tls_block(object: Loaded) -> Pointer {
    object.tls.as_ref().map_or(Pointer::NULL, tls::Module::block)
}

pub extern "C" fn nothing_to_free() {}

/// For a fortified `%n`. "Not in any object" sends libc to the process's maps for the answer.
pub extern "C" fn is_read_only() -> c_int {
    const NOT_FOUND: c_int = 2;
    NOT_FOUND
}
