//! The functions with which a program manages memory by pages.

use crate::base::{libc, sys};
use crate::heap;
use core::ffi::c_int;
use linux_raw_sys::general::{__NR_mmap, MAP_FIXED, MAP_FIXED_NOREPLACE};
use memtag_mte::Pointer;

#[unsafe(no_mangle)]
unsafe extern "C" fn madvise(start: Pointer, length: usize, advice: u32) -> c_int {
    // SAFETY: the arguments are the program's own.
    libc::status_of(unsafe { heap::advise(start, length, advice) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mmap(
    start: Pointer,
    length: usize,
    access: u32,
    flags: u32,
    file: c_int,
    offset: usize,
) -> Pointer {
    const MAP_FAILED: Pointer = Pointer::new(usize::MAX);
    let replaces = flags & (MAP_FIXED | MAP_FIXED_NOREPLACE) == MAP_FIXED;
    let place = if replaces { heap::before_mapping_over(start) } else { start };
    // SAFETY: the arguments are the program's own.
    match unsafe {
        sys::syscall(__NR_mmap, [place.get(), length, access as usize, flags as usize, file as usize, offset])
    } {
        Ok(_) if place != start => start,
        Ok(mapped) => Pointer::new(mapped),
        Err(error) => {
            libc::set_errno(error);
            MAP_FAILED
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mmap64(
    start: Pointer,
    length: usize,
    access: u32,
    flags: u32,
    file: c_int,
    offset: usize,
) -> Pointer {
    // SAFETY: the same function.
    unsafe { mmap(start, length, access, flags, file, offset) }
}
