//! `gettimeofday`, the one function that libc binds straight to the vDSO.
//!
//! The vDSO loads the word at the stack pointer through another register, and has no frame of its own there. So it
//! would meet the caller's lowest variable, and its tag.

use crate::base::intercept::original;
use crate::base::libc::Function;
use core::ffi::c_int;
use memtag_mte::Pointer;

#[unsafe(no_mangle)]
extern "C" fn gettimeofday(time: Pointer, zone: Pointer) -> c_int {
    static LIBC: Function = Function::new(c"gettimeofday");
    // SAFETY: this is its signature.
    let libc: extern "C" fn(Pointer, Pointer) -> c_int = unsafe { core::mem::transmute(original(&LIBC)) };
    // Were this a tail call, no frame of ours would lie between the two.
    core::hint::black_box(libc(time, zone))
}

#[unsafe(no_mangle)]
extern "C" fn __gettimeofday(time: Pointer, zone: Pointer) -> c_int {
    gettimeofday(time, zone)
}
