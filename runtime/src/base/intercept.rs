//! Runs a hook on the way into one of libc's functions, and leaves no frame behind.
//!
//! An ordinary wrapper will not do for functions that save their caller's context, or take arguments on the stack.

use super::libc::Function;
use core::arch::naked_asm;
use memtag_mte::{Address, Pointer};

/// x0 to x7, which a hook may change.
pub type Arguments = [Pointer; 8];

/// Defines a function that evaluates the hook's body, then jumps to the address that this gives.
macro_rules! intercept {
    ($(#[$attribute:meta])* fn $name:ident($arguments:ident) $body:block) => {
        $(#[$attribute])*
        #[unsafe(naked)]
        unsafe extern "C" fn $name() {
            extern "C" fn hook($arguments: &mut $crate::base::intercept::Arguments) -> memtag_mte::Address $body
            core::arch::naked_asm!("bti c", "adr x16, {}", "b {}", sym hook, sym $crate::base::intercept::call_hook)
        }
    };
}

/// Calls the hook in x16.
#[unsafe(naked)]
pub unsafe extern "C" fn call_hook() {
    naked_asm!(
        ".cfi_startproc",
        "stp x29, x30, [sp, #-80]!",
        ".cfi_def_cfa_offset 80",
        ".cfi_offset x29, -80",
        ".cfi_offset x30, -72",
        "mov x29, sp",
        "stp x0, x1, [sp, #16]",
        "stp x2, x3, [sp, #32]",
        "stp x4, x5, [sp, #48]",
        "stp x6, x7, [sp, #64]",
        "add x0, sp, #16",
        "blr x16",
        "mov x16, x0",
        "ldp x0, x1, [sp, #16]",
        "ldp x2, x3, [sp, #32]",
        "ldp x4, x5, [sp, #48]",
        "ldp x6, x7, [sp, #64]",
        "ldp x29, x30, [sp], #80",
        ".cfi_def_cfa_offset 0",
        ".cfi_restore x29",
        ".cfi_restore x30",
        "br x16",
        ".cfi_endproc",
    )
}

/// Where a hook carries on.
pub fn original(function: &Function) -> Address {
    function.address().expect("a program that calls libc's functions has a libc")
}
