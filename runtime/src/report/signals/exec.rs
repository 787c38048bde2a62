//! A new program inherits an ignored or blocked `SIGSEGV`, so the kernel must know of either before one starts.
//!
//! After an `exec` that fails, tag faults go unreported until the program sets the disposition or the mask again.

use super::{action, is_catching, mask};
use crate::{libc, sys};
use core::arch::naked_asm;
use core::mem::transmute;
use linux_raw_sys::general::{SIG_BLOCK, SIG_SETMASK};
use memtag_mte::Address;

extern "C" fn prepare(function: &libc::Function) -> Address {
    if is_catching() {
        let action = action::get();
        if action.is_ignore() {
            action::expose(action);
        }
        mask::expose();
    }
    function.address().unwrap_or_else(|| sys::exit(127))
}

/// Goes on to the libc function that x9 names, with every argument in place: some take a variable number.
#[unsafe(naked)]
extern "C" fn prepare_and_jump() {
    naked_asm!(
        "stp x29, x30, [sp, #-80]!",
        "stp x0, x1, [sp, #16]",
        "stp x2, x3, [sp, #32]",
        "stp x4, x5, [sp, #48]",
        "stp x6, x7, [sp, #64]",
        "mov x0, x9",
        "bl {prepare}",
        "mov x16, x0",
        "ldp x6, x7, [sp, #64]",
        "ldp x4, x5, [sp, #48]",
        "ldp x2, x3, [sp, #32]",
        "ldp x0, x1, [sp, #16]",
        "ldp x29, x30, [sp], #80",
        "br x16",
        prepare = sym prepare,
    )
}

/// Calls a libc `function` that starts a child and returns, and then takes the signal back.
extern "C" fn prepare_and_call(
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    e: usize,
    f: usize,
    function: &libc::Function,
) -> usize {
    let mask = sys::change_mask(SIG_BLOCK, 0);
    let has_work = is_catching() && (mask::apparent(mask) != mask || action::get().is_ignore());
    // SAFETY: each of these takes six words at most.
    let function: extern "C" fn(usize, usize, usize, usize, usize, usize) -> usize =
        unsafe { transmute(prepare(function)) };
    if !has_work {
        // As a tail call, this leaves no frame of ours in the way of a cancellation.
        return function(a, b, c, d, e, f);
    }
    let result = function(a, b, c, d, e, f);
    sys::change_mask(SIG_SETMASK, mask);
    let action = action::get();
    if action.is_ignore() {
        action::set(action);
    }
    result
}

/// Defines substitutes that put libc's function in `$register` and go on to `$next`.
macro_rules! substitutes {
    ($register:literal, $next:ident: $($name:ident $libc_name:literal),*) => {$(
        const _: () = {
            static LIBC: libc::Function = libc::Function::new($libc_name);
            #[unsafe(naked)]
            #[unsafe(no_mangle)]
            extern "C" fn $name() {
                naked_asm!("adrp x9, {0}", concat!("add ", $register, ", x9, :lo12:{0}"), "b {1}", sym LIBC, sym $next)
            }
        };
    )*};
}

substitutes!("x9", prepare_and_jump: execl c"execl", execle c"execle", execlp c"execlp", fexecve c"fexecve");
substitutes!("x9", prepare_and_jump: execv c"execv", execve c"execve", execvp c"execvp", execvpe c"execvpe");
substitutes!("x6", prepare_and_call: popen c"popen", system c"system");
substitutes!("x6", prepare_and_call: posix_spawn c"posix_spawn", posix_spawnp c"posix_spawnp");
