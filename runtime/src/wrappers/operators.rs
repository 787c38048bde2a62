//! C++'s `operator new` and `operator delete`, which record and check how a block is allocated and freed.
//!
//! The loader substitutes them for the C++ library's only with `strict`. The `nothrow` forms stay the library's, and
//! call these.

use super::allocator::{UNSIZED, allocate, allocate_aligned, release};
use crate::base::settings::settings;
use crate::heap::Family::{New, NewArray};
use crate::heap::{Family, Form};
use core::arch::naked_asm;
use core::ffi::CStr;
use memtag_mte::{Address, Pointer};

/// The alignment given to [`new`] by an operator that is told none.
const UNALIGNED: usize = 0;

/// Exports each function under its mangled name, in a version that no program asks for.
macro_rules! operators {
    ($($symbol:literal $(#[$attribute:meta])* fn $name:ident($($parameter:ident: $type:ty),*) $body:block)*) => {$(
        #[unsafe(no_mangle)]
        $(#[$attribute])*
        unsafe extern "C" fn $name($($parameter: $type),*) $body
        core::arch::global_asm!(concat!(".symver ", stringify!($name), ", ", $symbol, "@MEMTAG_STRICT"));
    )*};
}

// SAFETY: each `delete` passes on a block that the program gives up.
operators! {
    "_Znwm" #[unsafe(naked)] fn memtag_new() {
        naked_asm!("bti c", "mov x1, #{}", "mov x2, #{}", "b {}", const UNALIGNED, const New as u8, sym new)
    }
    "_Znam" #[unsafe(naked)] fn memtag_new_array() {
        naked_asm!("bti c", "mov x1, #{}", "mov x2, #{}", "b {}", const UNALIGNED, const NewArray as u8, sym new)
    }
    "_ZnwmSt11align_val_t" #[unsafe(naked)] fn memtag_new_aligned() {
        naked_asm!("bti c", "mov x2, #{}", "b {}", const New as u8, sym new)
    }
    "_ZnamSt11align_val_t" #[unsafe(naked)] fn memtag_new_array_aligned() {
        naked_asm!("bti c", "mov x2, #{}", "b {}", const NewArray as u8, sym new)
    }
    "_ZdlPv" fn memtag_delete(block: Pointer) {
        // SAFETY: see above.
        unsafe { release(block, Form::of(New), UNSIZED) }
    }
    "_ZdaPv" fn memtag_delete_array(block: Pointer) {
        // SAFETY: see above.
        unsafe { release(block, Form::of(NewArray), UNSIZED) }
    }
    "_ZdlPvm" fn memtag_delete_sized(block: Pointer, size: usize) {
        // SAFETY: see above.
        unsafe { release(block, Form::of(New), size) }
    }
    "_ZdaPvm" fn memtag_delete_array_sized(block: Pointer, size: usize) {
        // SAFETY: see above.
        unsafe { release(block, Form::of(NewArray), size) }
    }
    "_ZdlPvSt11align_val_t" fn memtag_delete_aligned(block: Pointer, alignment: usize) {
        // SAFETY: see above.
        unsafe { release(block, Form::aligned(New, alignment), UNSIZED) }
    }
    "_ZdaPvSt11align_val_t" fn memtag_delete_array_aligned(block: Pointer, alignment: usize) {
        // SAFETY: see above.
        unsafe { release(block, Form::aligned(NewArray, alignment), UNSIZED) }
    }
    "_ZdlPvmSt11align_val_t" fn memtag_delete_sized_aligned(block: Pointer, size: usize, alignment: usize) {
        // SAFETY: see above.
        unsafe { release(block, Form::aligned(New, alignment), size) }
    }
    "_ZdaPvmSt11align_val_t" fn memtag_delete_array_sized_aligned(block: Pointer, size: usize, alignment: usize) {
        // SAFETY: see above.
        unsafe { release(block, Form::aligned(NewArray, alignment), size) }
    }
}

/// Repeats [`try_new`] and a call of [`remedy`]'s function until the first succeeds or the second throws.
///
/// It is assembly because no exception may pass through a Rust frame here.
#[unsafe(naked)]
unsafe extern "C" fn new(size: usize, alignment: usize, family: Family) -> Pointer {
    naked_asm!(
        ".cfi_startproc",
        "stp x29, x30, [sp, #-48]!",
        ".cfi_def_cfa_offset 48",
        ".cfi_offset x29, -48",
        ".cfi_offset x30, -40",
        "mov x29, sp",
        "stp x0, x1, [sp, #16]",
        "str x2, [sp, #32]",
        "1: bl {try_new}",
        "cbz x0, 2f",
        ".cfi_remember_state",
        "ldp x29, x30, [sp], #48",
        ".cfi_def_cfa_offset 0",
        ".cfi_restore x29",
        ".cfi_restore x30",
        "ret",
        ".cfi_restore_state",
        "2: bl {remedy}",
        "mov x16, x0",
        "mov x0, #-1",
        "blr x16",
        "ldp x0, x1, [sp, #16]",
        "ldr x2, [sp, #32]",
        "b 1b",
        ".cfi_endproc",
        try_new = sym try_new,
        remedy = sym remedy,
    )
}

extern "C" fn try_new(size: usize, alignment: usize, family: Family) -> Pointer {
    if alignment == UNALIGNED {
        return allocate(size, false, Form::of(family));
    }
    match alignment.checked_next_power_of_two() {
        Some(power) => allocate_aligned(size, false, Form::aligned(family, alignment), power),
        None => Pointer::NULL,
    }
}

/// What to call, with `SIZE_MAX`, when memory has run out.
///
/// That is the program's `new_handler`. Without one it is the library's `operator new`, which throws `bad_alloc`.
extern "C" fn remedy() -> Address {
    let function = |name: &CStr| settings().host.cxx_function(name).expect("the operators stand in for a library's");
    // SAFETY: this is the signature of `std::get_new_handler`.
    let get_handler: extern "C" fn() -> Address = unsafe { core::mem::transmute(function(c"_ZSt15get_new_handlerv")) };
    let handler = get_handler();
    if handler.get() != 0 { handler } else { function(c"_Znwm") }
}
