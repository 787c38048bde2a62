//! The functions that take the place of libc's allocator, with glibc's behaviour wherever C leaves a choice.
//!
//! `reallocarray` stays libc's: it calls whichever `realloc` the program uses, which may be its own.

use crate::base::libc;
use crate::base::settings::page_size;
use crate::heap::quick::{self, Freed};
use crate::heap::{self, Live};
use crate::signals::{report_misuse, reporting_misuse};
use core::ffi::c_int;
use memtag_mte::{GRANULE, Pointer};
use rustix::io::Errno;

// Each function tries one quick path and else ends in a call of the next, so that none of the quick ones needs a frame.

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn malloc(size: usize) -> Pointer {
    quick::allocate::<false>(size).unwrap_or_else(|| allocate_untagged(size, false))
}

#[unsafe(no_mangle)]
extern "C" fn calloc(count: usize, size: usize) -> Pointer {
    let size = count.saturating_mul(size);
    quick::allocate::<true>(size).unwrap_or_else(|| allocate_untagged(size, true))
}

#[inline(never)]
extern "C" fn allocate_untagged(size: usize, zero: bool) -> Pointer {
    quick::allocate_untagged(size, zero).unwrap_or_else(|| allocate_after_refill(size, zero))
}

#[inline(never)]
extern "C" fn allocate_after_refill(size: usize, zero: bool) -> Pointer {
    if !zero && quick::refill(size) { malloc(size) } else { allocate(size, GRANULE, zero) }
}

#[inline(never)]
extern "C" fn allocate(size: usize, alignment: usize, zero: bool) -> Pointer {
    reporting_misuse(|findings| heap::allocate(size, alignment, zero, findings)).unwrap_or_else(|| fail(Errno::NOMEM))
}

/// Sets `errno`, and returns `NULL`.
#[cold]
#[inline(never)]
fn fail(error: Errno) -> Pointer {
    libc::set_errno(error);
    Pointer::NULL
}

#[unsafe(no_mangle)]
#[inline(never)]
unsafe extern "C" fn free(pointer: Pointer) {
    // SAFETY: the program gives the block up.
    unsafe {
        match quick::free(pointer) {
            Freed::Yes => {}
            Freed::No => free_untagged(pointer),
            Freed::Overflowed(size) => report_overflow(pointer, size),
        }
    }
}

#[inline(never)]
unsafe extern "C" fn free_untagged(pointer: Pointer) {
    // SAFETY: as in `free`.
    unsafe {
        if !quick::free_untagged(pointer) {
            free_any(pointer);
        }
    }
}

#[inline(never)]
unsafe extern "C" fn free_any(pointer: Pointer) {
    // SAFETY: as in `free`.
    reporting_misuse(|findings| unsafe { heap::free(pointer, findings) });
}

#[cold]
#[inline(never)]
unsafe extern "C" fn report_overflow(pointer: Pointer, size: usize) {
    // SAFETY: `free` has only just freed it.
    if let Some(misuse) = unsafe { quick::overflow_of(pointer, size) } {
        report_misuse(&misuse);
    }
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
        if let Some(length) = quick::length_to_move(pointer, size) {
            let block = malloc(size);
            if block != Pointer::NULL {
                quick::copy(block, size, pointer, length);
                free(pointer);
                return block;
            }
        }
        reporting_misuse(|findings| heap::resize(pointer, size, findings)).unwrap_or_else(|| fail(Errno::NOMEM))
    }
}

#[unsafe(no_mangle)]
extern "C" fn memalign(alignment: usize, size: usize) -> Pointer {
    match alignment.checked_next_power_of_two() {
        Some(..=GRANULE) => malloc(size),
        Some(alignment) => allocate(size, alignment, false),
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
    reporting_misuse(|findings| Live::at(pointer, findings)).map_or(0, |live| live.block.size)
}

#[unsafe(no_mangle)]
extern "C" fn malloc_trim(_pad: usize) -> c_int {
    reporting_misuse(heap::trim).into()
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
