//! The register that tells threads apart.

use core::arch::asm;
use memtag_mte::Pointer;

/// The calling thread's thread pointer.
#[inline(always)]
pub fn get() -> Pointer {
    let pointer: usize;
    // SAFETY: it reads a register.
    unsafe { asm!("mrs {}, tpidr_el0", out(reg) pointer, options(nomem, nostack, preserves_flags, pure)) };
    Pointer::new(pointer)
}

/// Sets the calling thread's thread pointer.
///
/// # Safety
/// Nothing relies on the old one.
pub unsafe fn set(pointer: Pointer) {
    // SAFETY: it writes a register.
    unsafe { asm!("msr tpidr_el0, {}", in(reg) pointer.get(), options(nostack, preserves_flags)) };
}
