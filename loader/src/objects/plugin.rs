//! What only an object from `dlopen` has. The code calls such an object a plugin; no other is ever unloaded.

use alloc::boxed::Box;
use core::cell::Cell;
use core::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use goblin::elf::dynamic::DF_1_NODELETE;
use memtag_elf::Dynamic;

/// How many objects may be loaded at once. The kernel's usual limit on mappings is reached at about twice this.
pub const MAX_OBJECTS: usize = 8192;

/// What decides whether a plugin may be unloaded, and how its symbols are looked up.
pub struct Plugin {
    /// Calls of `dlopen`, less those of `dlclose`.
    pub opens: Cell<usize>,
    /// Whether its own dependencies come before the global scope.
    pub deep_bind: bool,
    /// Whether it stays loaded for good.
    pub pinned: AtomicBool,
    /// By id, the objects that its symbols are bound to. A bitmap, since lazy binding may neither lock nor allocate.
    bound_to: Box<[AtomicU64; MAX_OBJECTS / 64]>,
}

impl Plugin {
    pub fn new(deep_bind: bool, dynamic: &Dynamic) -> Self {
        let pinned = AtomicBool::new(dynamic.flags_1 & DF_1_NODELETE != 0);
        Self { opens: Cell::new(0), deep_bind, pinned, bound_to: Box::new([const { AtomicU64::new(0) }; _]) }
    }

    /// Notes that one of its symbols is bound to the object with this id.
    #[inline(always)]
    pub(super) fn bind_to(&self, id: usize) {
        self.bound_to[id / 64].fetch_or(1 << (id % 64), Relaxed);
    }

    pub(super) fn is_bound_to(&self, id: usize) -> bool {
        self.bound_to[id / 64].load(Relaxed) >> (id % 64) & 1 != 0
    }
}
