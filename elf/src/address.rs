//! Addresses as the linker assigned them.

/// A link-time address. Adding the object's load bias makes it a run-time one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Vaddr(pub u64);

impl Vaddr {
    /// The address `bytes` further on. It wraps, and a wrapped address lies in no segment.
    #[must_use]
    pub const fn offset(self, bytes: i64) -> Self {
        Self(self.0.wrapping_add_signed(bytes))
    }
}
