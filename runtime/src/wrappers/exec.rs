//! A new program inherits the faults that are ignored or blocked, so the kernel must know of them before one starts.
//!
//! After an `exec` that fails, tag faults go unreported until the program sets the disposition or the mask again.

use crate::base::intercept::original;
use crate::base::libc;
use crate::signals::{covers, mask};
use core::mem::transmute;
use memtag_mte::Address;

/// Whether the kernel has the program's own view of its signals.
fn is_exposed() -> bool {
    !mask::may_be_disguised() && !covers().any(|cover| cover.get().is_ignore())
}

fn prepare(function: &libc::Function) -> Address {
    for cover in covers().filter(|cover| cover.get().is_ignore()) {
        cover.lift();
    }
    mask::expose();
    original(function)
}

/// Calls a libc `function` that starts a child and returns, and then takes the signals back.
#[inline(never)]
extern "C" fn prepare_and_call(
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    e: usize,
    f: usize,
    function: &libc::Function,
) -> usize {
    let has_work = !is_exposed();
    // SAFETY: each of these takes six words at most.
    let function: extern "C" fn(usize, usize, usize, usize, usize, usize) -> usize =
        unsafe { transmute(prepare(function)) };
    if !has_work {
        // As a tail call, this leaves no frame of ours in the way of a cancellation.
        return function(a, b, c, d, e, f);
    }
    let result = function(a, b, c, d, e, f);
    mask::adopt();
    for cover in covers().filter(|cover| cover.get().is_ignore()) {
        let _ = cover.set(cover.get());
    }
    result
}

/// Defines substitutes for functions that replace the process. Some take a variable number of arguments.
macro_rules! replacing {
    ($($name:ident $libc_name:literal),*) => {$(
        intercept! {
            #[unsafe(no_mangle)]
            fn $name(_arguments) {
                static ORIGINAL: libc::Function = libc::Function::new($libc_name);
                prepare(&ORIGINAL)
            }
        }
    )*};
}

/// Defines substitutes for functions that start a child.
macro_rules! spawning {
    ($($name:ident $libc_name:literal),*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name(a: usize, b: usize, c: usize, d: usize, e: usize, f: usize) -> usize {
            static ORIGINAL: libc::Function = libc::Function::new($libc_name);
            prepare_and_call(a, b, c, d, e, f, &ORIGINAL)
        }
    )*};
}

replacing!(execl c"execl", execle c"execle", execlp c"execlp", fexecve c"fexecve");
replacing!(execv c"execv", execve c"execve", execvp c"execvp", execvpe c"execvpe");
spawning!(popen c"popen", system c"system", posix_spawn c"posix_spawn", posix_spawnp c"posix_spawnp");
