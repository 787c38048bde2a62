//! `vfork`. The child runs on the parent's stack, and ends without returning from its frames.

use crate::base::intercept::original;
use crate::base::libc::{self, Function};
use crate::base::{sys, thread};
use crate::stack::cleaner::{CLEANER, clear, clear_resident};
use crate::stack::transfer::here;
use crate::stack::{LOCAL, coroutines};
use core::arch::naked_asm;
use core::ffi::c_int;
use linux_raw_sys::general::{__NR_clone, CLONE_VFORK, CLONE_VM, SIG_BLOCK, SIG_SETMASK, SIGCHLD};
use memtag_mte::{Address, Mte, Pointer};
use rustix::io::Errno;

intercept! {
    #[unsafe(no_mangle)]
    fn vfork(arguments) {
        static ORIGINAL: Function = Function::new(c"vfork");
        if CLEANER.get().is_none() {
            return original(&ORIGINAL);
        }
        // The child's SIGCHLD may be waiting when the parent resumes, and its handler would meet the child's tags.
        arguments[0] = Pointer::new(sys::change_mask(SIG_BLOCK, u64::MAX) as usize);
        Address::of(clone_and_clean as *const ())
    }
}

#[unsafe(no_mangle)]
#[unsafe(naked)]
unsafe extern "C" fn __vfork() {
    naked_asm!("bti c", "b {}", sym vfork)
}

/// Keeps all that it needs in registers, since the child overwrites the stack. Even [`resume`]'s own frame may land on
/// the child's tags, so it is entered with checks suspended.
#[unsafe(naked)]
unsafe extern "C" fn clone_and_clean(signal_mask: u64) -> c_int {
    naked_asm!(
        "bti c",
        "mov x9, x0",
        "mov x10, x30",
        "mov x0, {flags}",
        "mov x1, #0",
        "mov x8, {clone}",
        "svc #0",
        "bl {suspend_checks}",
        "mov x30, x10",
        "mov x1, x9",
        "mov x2, sp",
        "b {resume}",
        flags = const CLONE_VM | CLONE_VFORK | SIGCHLD,
        clone = const __NR_clone,
        suspend_checks = sym memtag_mte::suspend_checks,
        resume = sym resume,
    )
}

extern "C" fn resume(result: isize, signal_mask: u64, sp: Pointer) -> c_int {
    let mte = CLEANER.get().expect("`vfork` checked").mte;
    if result > 0 {
        clear_below(mte, sp);
    }
    mte.resume_checks();
    sys::change_mask(SIG_SETMASK, signal_mask);
    if result < 0 {
        libc::set_errno(Errno::from_raw_os_error(-result as i32));
    }
    result.max(-1) as c_int
}

/// Clears this stack from `top` downwards. How deep the child went is unknown.
fn clear_below(mte: Mte, top: Pointer) {
    /// More stack than the functions called from here need.
    const OWN_CALLS: usize = 1024;
    let stacks = [Some(LOCAL.current().alternate.get()), coroutines::stack_at(top), Some(thread::current().stack)];
    let Some(stack) = stacks.into_iter().flatten().find(|stack| stack.holds(top)) else { return };
    // The kernel checks tags even while we do not, so our own frames come before any system call.
    // SAFETY: the only live frames in this range are ours, which have no tags.
    unsafe { clear(mte, (here().sp.address() - OWN_CALLS).max(stack.range().start), top) };
    // SAFETY: as above.
    unsafe { clear_resident(mte, stack.without_guard().range().start, top) };
}
