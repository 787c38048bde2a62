//! Alternate signal stacks. Jumping out of a handler on one kills frames on the interrupted stack too.

use super::{Frame, Stack};
use crate::context::Context;
use crate::{libc, sys, thread};
use core::ffi::c_int;
use linux_raw_sys::general::{__NR_sigaltstack, SS_DISABLE, stack_t};
use memtag_mte::{Mte, Pointer};

/// Remembers the stack: asking the kernel would cost every `longjmp` a system call, and `SS_AUTODISARM` hides it.
#[unsafe(no_mangle)]
unsafe extern "C" fn sigaltstack(new: *const stack_t, old: *mut stack_t) -> c_int {
    // SAFETY: the arguments are the program's. `new` is read before the kernel writes `old`, which may be the same.
    let (wanted, result) = unsafe {
        let wanted = sys::is_readable(Pointer::of(new)).then(|| new.read());
        (wanted, sys::syscall(__NR_sigaltstack, [new as usize, old as usize]))
    };
    if let Err(error) = result {
        libc::set_errno(error);
        return -1;
    }
    if let Some(wanted) = wanted {
        let size = if wanted.ss_flags as u32 & SS_DISABLE == 0 { wanted.ss_size as usize } else { 0 };
        thread::current().stacks.alternate.set(Stack { low: Pointer::of(wanted.ss_sp), size });
    }
    0
}

/// The frame that was interrupted by the first of the handlers now running on `stack`, down to `sp`.
///
/// The kernel saved it near the top, at a distance that depends on the CPU's vector registers. So we look for it: it is
/// the highest context that names this stack and lies off it.
pub fn interrupted(mte: Mte, stack: Stack, sp: Pointer) -> Option<Frame> {
    /// What the kernel's context takes up at the least.
    const WHOLE_CONTEXT: usize = 4560;
    let highest = (stack.range().end - WHOLE_CONTEXT).align_down(16);
    mte.unchecked(|| {
        (sp.address().get()..=highest.get()).rev().step_by(16).find_map(|candidate| {
            // SAFETY: it lies in the used part of the stack, and any bytes make a valid `Context`.
            let context = unsafe { &*(candidate as *const Context) };
            let names_stack = context.stack().low == stack.low && context.stack().size == stack.size;
            (names_stack && (context.flags, context.link) == (0, 0) && !stack.holds(context.frame().sp))
                .then(|| context.frame())
        })
    })
}
