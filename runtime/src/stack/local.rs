//! What each thread knows of its stacks.

use crate::base::context::Stack;
use crate::base::thread::Part;
use crate::heap;
use core::cell::Cell;
use memtag_mte::Address;

/// Each thread's [`Local`].
pub const LOCAL: Part<Local> = heap::LOCAL.followed_by();

/// The stacks of one thread.
#[derive(Default)]
pub struct Local {
    /// How deep its own stack was when control last left that for another.
    pub left_at: Cell<Option<Address>>,
    /// Whether part of its own stack was ever made a coroutine's with no tag to tell them apart, as by `alloca`.
    pub has_inner_stack: Cell<bool>,
    /// Whether its own stack has been found with tags that an unseen jump left behind.
    pub has_stale_tags: Cell<bool>,
    /// The alternate signal stack that the kernel knows, or an empty one.
    pub alternate: Cell<Stack>,
    /// Whether the program has jumped back onto that stack, as some libraries do to start a coroutine there.
    pub alternate_is_coroutine: Cell<bool>,
}
