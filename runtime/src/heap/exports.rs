//! The functions that take the place of libc's allocator, with glibc's behaviour wherever C leaves a choice.
//!
//! `reallocarray` stays libc's: it calls whichever `realloc` the program uses, which may be its own.

use super::block::{self, Live, fail};
use super::{page_size, quick, resize};
use crate::libc;
use core::ffi::c_int;
use memtag_mte::{GRANULE, Pointer};
use rustix::io::Errno;

#[unsafe(no_mangle)]
#[inline(never)]
pub extern "C" fn malloc(size: usize) -> Pointer {
    quick::allocate::<false>(size)
}

#[unsafe(no_mangle)]
extern "C" fn calloc(count: usize, size: usize) -> Pointer {
    quick::allocate::<true>(count.saturating_mul(size))
}

#[unsafe(no_mangle)]
#[inline(never)]
unsafe extern "C" fn free(pointer: Pointer) {
    // SAFETY: the program gives the block up.
    unsafe { quick::free(pointer) }
}

#[unsafe(no_mangle)]
#[inline(never)]
unsafe extern "C" fn realloc(pointer: Pointer, size: usize) -> Pointer {
    if pointer == Pointer::NULL {
        return malloc(size);
    }
    // SAFETY: the program gives the old pointer up.
    unsafe {
        if size == 0 {
            free(pointer);
            return Pointer::NULL;
        }
        if let Some(block) = quick::copy(pointer, size) {
            free(pointer);
            return block;
        }
        resize::resize(pointer, size).unwrap_or_else(|| fail(Errno::NOMEM))
    }
}

#[unsafe(no_mangle)]
extern "C" fn memalign(alignment: usize, size: usize) -> Pointer {
    match alignment.checked_next_power_of_two() {
        Some(..=GRANULE) => malloc(size),
        Some(alignment) => block::allocate_or_fail(size, alignment, false),
        None => fail(Errno::INVAL),
    }
}

#[unsafe(no_mangle)]
extern "C" fn aligned_alloc(alignment: usize, size: usize) -> Pointer {
    // glibc refuses an odd alignment since 2.38, the version that added this function, and rounded it up before.
    static SINCE_2_38: libc::Function = libc::Function::new(c"__isoc23_strtol");
    if !alignment.is_power_of_two() && SINCE_2_38.address().is_some() {
        return fail(Errno::INVAL);
    }
    memalign(alignment, size)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn posix_memalign(result: *mut Pointer, alignment: usize, size: usize) -> c_int {
    if !alignment.is_power_of_two() || alignment < size_of::<Pointer>() {
        return Errno::INVAL.raw_os_error();
    }
    let block = memalign(alignment, size);
    if block == Pointer::NULL {
        return Errno::NOMEM.raw_os_error();
    }
    // SAFETY: the program passes a place for the result.
    unsafe { result.write(block) };
    0
}

#[unsafe(no_mangle)]
extern "C" fn valloc(size: usize) -> Pointer {
    memalign(page_size(), size)
}

#[unsafe(no_mangle)]
extern "C" fn pvalloc(size: usize) -> Pointer {
    valloc(size.checked_next_multiple_of(page_size()).unwrap_or(usize::MAX))
}

#[unsafe(no_mangle)]
extern "C" fn malloc_usable_size(pointer: Pointer) -> usize {
    Live::at(pointer).map_or(0, |live| live.block.size)
}

#[unsafe(no_mangle)]
extern "C" fn malloc_trim(_pad: usize) -> c_int {
    super::trim().into()
}

/// Every parameter tunes something that this heap does not have.
#[unsafe(no_mangle)]
extern "C" fn mallopt(_parameter: c_int, _value: c_int) -> c_int {
    1
}

/// Exports further names for functions, which ignore any further arguments.
macro_rules! aliases {
    ($($target:path: $($alias:ident)*;)*) => {$($(
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        unsafe extern "C" fn $alias() {
            core::arch::naked_asm!("b {}", sym $target)
        }
    )*)*};
}

aliases! {
    malloc: __libc_malloc;
    calloc: __libc_calloc;
    free: __libc_free cfree free_sized free_aligned_sized;
    realloc: __libc_realloc;
    memalign: __libc_memalign;
    valloc: __libc_valloc;
    pvalloc: __libc_pvalloc;
    mallopt: __libc_mallopt;
    super::statistics::mallinfo: __libc_mallinfo;
}
