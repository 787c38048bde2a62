//! Alternate signal stacks. Jumping out of a handler on one kills frames on the interrupted stack too.

use crate::base::context::{Context, Frame, Stack};
use memtag_mte::{Mte, Pointer};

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
