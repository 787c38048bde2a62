//! What each thread keeps for its signals.

use crate::base::context::Stack;
use crate::base::thread::Part;
use crate::stack;
use core::cell::Cell;

/// Each thread's [`Local`].
pub const LOCAL: Part<Local> = stack::LOCAL.followed_by();

/// One thread's part.
#[derive(Default)]
pub struct Local {
    /// The masks that last stood in for the program's, newest first. Handlers nest, and return to earlier ones.
    pub disguises: Cell<[Disguise; 4]>,
    /// Our own alternate signal stack, or an empty one.
    pub reserve: Cell<Stack>,
}

/// A mask that the kernel has in place of the program's.
#[derive(Clone, Copy, Default)]
pub struct Disguise {
    pub real: u64,
    /// The faults that the program takes to be blocked while the mask is `real`.
    pub hidden: u64,
}

impl Local {
    /// For thread `number`, which inherits the calling thread's mask unless it is the first.
    pub fn new(number: u32) -> Self {
        let disguises = if number == 0 { Default::default() } else { LOCAL.current().disguises.get() };
        Self { disguises: Cell::new(disguises), reserve: Cell::default() }
    }
}
