//! The functions with which a program manages memory by pages.

use crate::base::libc;
use crate::heap;
use core::ffi::c_int;
use memtag_mte::Pointer;

#[unsafe(no_mangle)]
unsafe extern "C" fn madvise(start: Pointer, length: usize, advice: u32) -> c_int {
    // SAFETY: the arguments are the program's own.
    libc::status_of(unsafe { heap::advise(start, length, advice) })
}
