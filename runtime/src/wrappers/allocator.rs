//! The functions that take the place of libc's allocator, with glibc's behaviour wherever C leaves a choice.
//!
//! `reallocarray` stays libc's: it calls whichever `realloc` the program uses, which may be its own.

use crate::base::libc;
use crate::base::settings::{page_size, settings};
use crate::heap::quick::{self, Freed};
use crate::heap::{self, Form, Release};
use crate::report::Refusal;
use crate::signals::{report_misuse, report_refusal, reporting_misuse};
use core::ffi::c_int;
use memtag_mte::{GRANULE, Pointer};
use rustix::io::Errno;

// Each function tries one path and else ends in a call of the next, so that the first needs no frame.

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn malloc(size: usize) -> Pointer {
    quick::allocate_untraced(size, false).unwrap_or_else(|| allocate(size, false, Form::MALLOC))
}

#[unsafe(no_mangle)]
extern "C" fn calloc(count: usize, size: usize) -> Pointer {
    let Some(size) = count.checked_mul(size) else { return fail(Errno::NOMEM, Refusal::Calloc { count, size }) };
    quick::allocate_untraced(size, true).unwrap_or_else(|| allocate(size, true, Form::MALLOC))
}

/// A block with the usual alignment, cleared if `zero`, or `NULL`.
#[inline(never)]
pub(super) extern "C" fn allocate(size: usize, zero: bool, form: Form) -> Pointer {
    quick::allocate(size, zero, form).unwrap_or_else(|| allocate_aligned(size, zero, form, GRANULE))
}

/// The same with any `alignment` that is a power of two.
#[inline(never)]
pub(super) extern "C" fn allocate_aligned(size: usize, zero: bool, form: Form, alignment: usize) -> Pointer {
    let block = reporting_misuse(|findings| heap::allocate(size, alignment, zero, form, findings));
    block.unwrap_or_else(|| fail(Errno::NOMEM, Refusal::Size(size)))
}

/// Sets `errno`, and returns `NULL`.
#[cold]
#[inline(never)]
fn fail(error: Errno, refusal: Refusal) -> Pointer {
    report_refusal(refusal);
    libc::set_errno(error);
    Pointer::NULL
}

#[unsafe(no_mangle)]
#[inline(never)]
unsafe extern "C" fn free(pointer: Pointer) {
    // SAFETY: the program gives the block up.
    unsafe {
        match quick::free_untraced(pointer) {
            Freed::Yes => {}
            Freed::No => release(pointer, Form::MALLOC, UNSIZED),
            Freed::Overflowed => report_overflow(pointer),
        }
    }
}

/// The size given to [`release`] by a function that is told none. No block has it.
pub(super) const UNSIZED: usize = usize::MAX;

/// Frees a block, which the program says has this `form` and `size`.
#[inline(never)]
pub(super) unsafe extern "C" fn release(pointer: Pointer, form: Form, size: usize) {
    if pointer == Pointer::NULL {
        return;
    }
    // SAFETY: the program gives the block up.
    unsafe {
        match quick::free(pointer, described(form, size)) {
            Freed::Yes => {}
            Freed::No => release_slowly(pointer, form, size),
            Freed::Overflowed => report_overflow(pointer),
        }
    }
}

#[inline(always)]
fn described(form: Form, size: usize) -> Release {
    Release { form, size: (size != UNSIZED).then_some(size) }
}

#[inline(never)]
unsafe extern "C" fn release_slowly(pointer: Pointer, form: Form, size: usize) {
    // SAFETY: as in `release`.
    reporting_misuse(|findings| unsafe { heap::free(pointer, described(form, size), findings) });
}

#[cold]
#[inline(never)]
unsafe extern "C" fn report_overflow(pointer: Pointer) {
    // SAFETY: the caller has only just freed it.
    if let Some(misuse) = unsafe { quick::overflow_of(pointer) } {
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
        reporting_misuse(|findings| heap::resize(pointer, size, findings))
            .unwrap_or_else(|| fail(Errno::NOMEM, Refusal::Size(size)))
    }
}

#[unsafe(no_mangle)]
extern "C" fn memalign(alignment: usize, size: usize) -> Pointer {
    match alignment.checked_next_power_of_two() {
        Some(..=GRANULE) => malloc(size),
        Some(alignment) => allocate_aligned(size, false, Form::MALLOC, alignment),
        None => fail(Errno::INVAL, Refusal::AlignedAlloc { alignment }),
    }
}

#[unsafe(no_mangle)]
extern "C" fn aligned_alloc(alignment: usize, size: usize) -> Pointer {
    // glibc refuses an odd alignment since 2.38, the version that added this function, and rounded it up before.
    static SINCE_2_38: libc::Function = libc::Function::new(c"__isoc23_strtol");
    if !alignment.is_power_of_two() && (SINCE_2_38.address().is_some() || !settings().may_return_null) {
        return fail(Errno::INVAL, Refusal::AlignedAlloc { alignment });
    }
    memalign(alignment, size)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn posix_memalign(result: *mut Pointer, alignment: usize, size: usize) -> c_int {
    if !alignment.is_power_of_two() || alignment < size_of::<Pointer>() {
        report_refusal(Refusal::PosixMemalign { alignment });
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
    match size.checked_next_multiple_of(page_size()) {
        Some(size) => valloc(size),
        None => fail(Errno::NOMEM, Refusal::Pvalloc(size)),
    }
}

#[unsafe(no_mangle)]
extern "C" fn malloc_usable_size(pointer: Pointer) -> usize {
    reporting_misuse(|findings| heap::usable_size(pointer, findings))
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
            core::arch::naked_asm!("bti c", "b {}", sym $target)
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
